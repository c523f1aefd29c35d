import os

# A progress bar appears only when a solve is slow, so nbval would see it on some machines alone.
os.environ["TQDM_DISABLE"] = "1"
