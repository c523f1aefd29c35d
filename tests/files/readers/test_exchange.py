"""PSS/E, PowerWorld and IEEE CDF files, against their MATPOWER twins, powerio and small sums."""

import io
import re
from itertools import product
from pathlib import Path

import numpy as np
import powerio
import pytest

import gridguard as gg
from gridguard.files.readers.exchange import records

CASES = Path(__file__).parents[2] / "data/cases"
RAW, AUX, CDF = (
    (CASES / name).read_text() for name in ["three_bus.raw", "three_bus.aux", "three_bus_cdf.txt"]
)
POST = "PostPowerFlowActions (Skip)\n{{\nNO\n<SUBDATA CTGElement>\n// action\n{}\n</SUBDATA>\n}}\n"
WINDING = "{},0,0,{},0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="case.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return gg.read_grid(tmp_path / name)

    return read


def with_records(section, records, text=RAW):
    return text.replace(f"0 / END OF {section}", f"{records}\n0 / END OF {section}", 1)


def converted(text, source, target):
    return powerio.emit(powerio.parse(io.StringIO(text), format=source, name="x"), target).text


@pytest.mark.parametrize(
    "text",
    [
        RAW,
        RAW.lower(),
        RAW.replace(",", " "),
        RAW.replace("\n", "\r\n"),
        re.sub("0 / END.*", "0", RAW),
        re.sub("0 / END OF (.*) DATA.*", r" 0 / end \1 section", RAW),
        RAW.replace("1,      3, 1", "1,     -3, 1"),  # the metered end
        "@!IC,SBASE,REV\n" + converted(RAW, "psse", "psse34"),
        converted(RAW, "psse", "psse35"),
        AUX,
        AUX.lower(),
        AUX.replace("LineAMVA", "LINEAMVA"),
        re.sub(r'(?m)^\d "\d" .*', lambda row: row[0].replace(" ", ","), AUX)
        .replace("GenMWMin]", "GenMWMin], AUXCSV")
        .replace("LoadSMvr]", "LoadSMvr], AUXCSV"),
        converted(RAW, "psse", "powerworld"),
    ],
    ids=range(14),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_known_by_its_content_and_equals_its_twin(read, text, encoding):
    grid = read(text, encoding=encoding)
    assert grid == gg.read_grid(CASES / "plain_three_bus.m")
    assert gg.dispatch(grid, ["L1"]).load_loss == pytest.approx(20)


@pytest.mark.parametrize("form", ["psse", "psse35", "powerworld"])
def test_a_larger_case_with_transformers_equals_its_twin(read, data, form):
    path = data / "pglib_opf_case73_ieee_rts.m"
    grid, twin = read(converted(path.read_text(), "matpower", form)), gg.read_grid(path)
    assert grid.buses.equals(twin.buses) and grid.generators.equals(twin.generators)
    rows = [sorted(each.lines.to_numpy().tolist()) for each in (grid, twin)]
    assert np.array(rows[0]) == pytest.approx(np.array(rows[1]))


def test_aux_with_the_short_field_names(read):
    text = re.sub(r"DATA \((\w+), \[([^\]]*)\]\)", r"\1 (\2)", AUX)
    for old, new in [
        ("BusNum,BusNum:1,LineCircuit", "BusNumFrom,BusNumTo,Circuit"),
        ("BusNum,BusName,BusNomVolt,BusSlack", "Number,Name,NomkV,Slack"),
        ("GenID,GenStatus,GenMWSetPoint,GenMWMax,GenMWMin", "ID,Status,MWSetPoint,MWMax,MWMin"),
        ("LoadID,LoadStatus,LoadSMW,LoadSMvr", "ID,Status,SMW,SMvar"),
        ("LineStatus,LineR,LineX,LineAMVA", "Status,R,X,LimitMVAA"),
    ]:
        text = text.replace(old, new)
    assert read(text) == read(AUX)


def with_branch(fields, values):
    return f"{AUX}DATA (Branch, [BusNum,BusNum:1,LineCircuit,{fields}])\n{{\n{values}\n}}\n"


def test_aux_circuits_are_not_taken_for_bus_numbers(read):
    """Circuit 3 from bus 1 to 2 is not circuit 1 from bus 2 to 3."""
    assert len(read(with_branch("LineX", '1 2 "3" 0.2')).lines) == 4


@pytest.mark.parametrize(
    ("fields", "values", "reactance"),
    [
        ("BranchDeviceType,XFMVABase,LineX:1,LineTap:1", '"Transformer" 200 0.4 1.05', 0.21),
        ("BranchDeviceType,XFMVABase,Xxfbase,Tapxfbase", '"Transformer" 50 0.4 1', 0.8),
        ("BranchDeviceType,XFMVABase,Xxfbase,X", '"Transformer" 50 0.4 0.7', 0.7),
        ("BranchDeviceType,Xxfbase", '"Transformer" 0.4', 0.4),
        ("LineX,LineTap", "0.4 1.05", 0.42),
    ],
)
def test_an_aux_transformer_is_put_on_the_system_base(read, fields, values, reactance):
    grid = read(with_branch(fields, f'1 2 "T" {values}'))
    assert grid.lines.reactance_pu.tolist() == pytest.approx([0.1, 0.1, 0.1, reactance])


@pytest.mark.parametrize(
    "options",
    [
        'DATA (Sim_Solution_Options_Value, [VariableName,ValueField])\n{\nMVABase "50"\n}\n',
        'Sim_Solution_Options_Value (Option,Value)\n{\nMaxItr 9\n"MVABase","50"\n}\n',
        "Sim_Solution_Options (MaxItr,MVABase,DCApprox)\n{\n9 50 NO\n}\n",
    ],
)
def test_the_aux_system_base_need_not_be_100(read, options):
    grid = read(options + with_branch("XFMVABase,LineX:1", '1 2 "T" 200 0.4'))
    assert grid.lines.reactance_pu.tolist() == pytest.approx([0.1] * 4)


def test_cdf_has_no_capacities(read):
    grid = read(CDF.replace("3 ITEMS", "57 ITEMS"))
    assert grid.generators.capacity_mw.to_dict() == {"G1": np.inf, "G3": 5}
    assert gg.dispatch(grid, ["L1"]).load_loss == pytest.approx(15)
    assert "no capacities" in repr(grid)


def test_every_part_of_a_load_counts_unless_it_is_off(read):
    text = with_records("LOAD", "1,'1',1,1,1,1,0,2,0,4,0,1,1,0\n1,'2',0,1,1,8,0,0,0,0,0,1,1,0")
    grid = read(with_records("FIXED SHUNT", "1,'1',1,16,5\n1,'2',0,32,5", text))
    assert grid.buses.load_mw.tolist() == [23, 30, 50]


@pytest.mark.parametrize(("status", "kept"), [(1, [0, 1, 2]), (3, [0, 1]), (4, [1, 2]), (0, [])])
def test_a_three_winding_transformer_is_a_star(read, status, kept):
    """The first reactance is on 200 MVA, so the three are 0.2, 0.3 and 0.4 on the system's base."""
    record = f"1,2,3,'1',1,2,1,0,0,2,'T',{status},1,1\n0,0.4,200,0,0.3,100,0,0.4,100,1,0\n"
    record += "".join(WINDING.format(*winding) for winding in [(1.1, 50), (1, 40), (1, 30)])
    star = read(with_records("TRANSFORMER", record)).lines.iloc[3:, :4]
    arms = np.array([[1, 4, 0.15 * 1.1, 50], [2, 4, 0.05, 40], [3, 4, 0.25, 30]])
    assert star.to_numpy() == pytest.approx(arms[kept])


def test_a_closed_breaker_joins_its_buses(read):
    breakers = "\n".join(f"1,3,'{n}',0.0001,{'0,' * 12}{n},1,1,2,'B'" for n in (0, 1))
    grid = read(with_records("SYSTEM SWITCHING", breakers, converted(RAW, "psse", "psse35")))
    assert grid.lines.attack_cost.tolist() == [1, 1, 1, np.inf]
    assert gg.dispatch(grid, ["L1"]).load_loss == 0


def test_a_two_terminal_dc_line_is_a_link_at_its_scheduled_power(read):
    converter = "\n{},1,25,15,0,0,230,1,1,1.5,0.51,0.00625,0,0,0,'1',0"
    record = "'D',1,5,15,500,0,0,0,I,0,20,1" + converter.format(1) + converter.format(2)
    grid = read(with_records("TWO-TERMINAL", record))
    assert grid.links.loc["DC1"].tolist() == [1, 2, 15, 0, 1, 1] and "lossless" in repr(grid)
    assert gg.dispatch(grid, ["L1"]).load_loss == pytest.approx(5)


def test_what_is_not_read_is_named(read):
    assert "(1): facts device" in repr(read(with_records("FACTS", "'F',2,0,1")))
    block = "DATA (DCTransmissionLine, [BusNum,BusNum:1])\n{\n1 3\n}\n"
    assert "(1): DCTransmissionLine" in repr(read(AUX + block))
    fields = "LineX,ByPass,TapFixedFrom"
    assert "(1): bypassed branches" in repr(read(with_branch(fields, '1 2 "C" 0.1 "YES" 1.0')))
    assert "Did not use" not in repr(read(with_branch(fields, '1 2 "C" 0.1 "NO" 1.02')))
    block = 'Load (BusNum,ID,DistMWInput)\n{\n2 "1" 7\n}\n'
    assert "(1): distributed generation" in repr(read(AUX + block))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAW.replace(" 33,", " 30,", 1), "version 30.*psse2mpc"),
        (RAW.replace(" 33,", " 36,", 1), "version 36.*RAW file of version 33"),
        (RAW.replace(", 33, 0, 0, 60", "", 1), "no version"),
        (RAW[: RAW.index("     1,      3")], "ends in the branch data"),
        (re.sub("0 / END OF FIXED.*\n", "", RAW), "generator data stand where .* fixed shunt"),
        ("1" + re.sub(r"(?m)^ +1,  1,.*\n", "", RAW[1:]), "only changes"),
        (RAW.replace(" 200,", " 0,"), r"capacity is 0\. Fill in each one's PT"),
        (RAW.replace("'BUS 2       '", "'BUS 2"), "line 5, the quotation marks do not pair up"),
        (with_records("BRANCH", "1,2,'2',0"), "line 17, the record gives no X"),
        (AUX.replace('"Closed" 30 0', '"Closed 30 0'), "line 19, the quotation marks"),
        (AUX.replace('"Closed" 30 0', '"Shut" 30 0'), "line 19, the status 'shut'"),
        (AUX.replace(" 30 0", ' "1,030.5" 0'), "line 19, SMW '1,030.5' has a thousands separator"),
        (AUX.replace(" 30 0", " 1,030.5 0"), "line 19, .*thousands separator"),
        (AUX.replace(" 30 0", " 30").replace(" 9 0", " 9 0 0"), "line 19, a Load record has too"),
        (AUX.replace("LoadSMvr])", "LoadSMvr"), "line 17, .* is in no block"),
        (with_records("TRANSFORMER", "1,2,0,'1'"), "lacks a line"),
        (with_records("TRANSFORMER", "1,9\n0,0.1\n1\n1"), r"bus 9 is not in the bus data\. Add it"),
        (RAW.replace(" 30,", " 3O,"), "line 8, PL '3O' is not a number"),
        (with_records("LOAD", "9,'1',1,1,1,5"), "bus"),
        (AUX + "Load (Label,SMW)\n{\nhomes 5\n}", "labels are not looked up"),
        (with_records("LOAD", "1,'2',100.0,1,1,5"), "status is 100, so .* of another version"),
        (AUX[:-10], "ends in the Branch data"),
        (AUX.replace(' "Open" 9', " 9"), "Load record has too few"),
        (AUX.replace("GenMWMax", "Size"), "capacity is 0"),
        (AUX.replace("LoadSMW", "Size"), "no power"),
        (with_branch("XOhms", '1 2 "2" 50'), "branch 1 2 2 has no reactance in per unit"),
        (CDF[: CDF.rindex("-999")], "branch data are missing.*cdf2mpc"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals_give_the_cause(read, text, message):
    with pytest.raises(gg.InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", [RAW, AUX, CDF], ids=["raw", "aux", "cdf"])
def test_a_file_past_the_limit_is_refused(read, monkeypatch, text):
    monkeypatch.setattr(records, "MAX_LINES", 10)
    with pytest.raises(gg.InputError, match="past the limit of 10 lines"):
        read(text)


TOWN = CASES / "town"
SHED = {
    **dict.fromkeys(["control.raw", "control.aux", "control.cdf", "tape-line.cdf"], 30),
    **dict.fromkeys(["v31.raw", "version-only-in-comment.raw", "ic1-whole-case.raw"], 30),
    **dict.fromkeys(["v35-short-branch.raw", "idle-pump.raw", "line-block.aux"], 30),
    **dict.fromkeys(["apostrophe-in-name.raw", "later-block-opens-line.aux"], 100),
    "line-shunt-g.raw": 40,
    "parallel-switches.raw": 60,
    "vsc.raw": 0,
    "bus-shunt.aux": 55,
    "transformer-kv-base.aux": 100 - 40 * (1 + 0.1 / (0.05 + 0.05 * 1.1**2)),
}


@pytest.mark.parametrize("file", SHED)
def test_each_trait_sheds_what_it_should(file):
    grid = gg.read_grid(TOWN / file)
    assert gg.dispatch(grid).load_loss == pytest.approx(SHED[file], abs=1e-5)
    assert "Did not use" not in repr(grid)


def test_an_aux_breaker_is_no_target():
    study = gg.Study(gg.read_grid(TOWN / "breaker.aux"), attack_budget=1, targets="lines")
    assert gg.worst_attack(study).load_loss == pytest.approx(30)


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ((TOWN / "substation-open-breaker.raw").read_text(), "open switches in substations"),
        ((TOWN / "setdata-opens-line.aux").read_text(), "the command SetData"),
        (RAW.replace("\nQ", "\n1,2,3\n0\nQ"), "what follows the last section"),
        (with_records("FIXED SHUNT", "1,'1',1,0,5,7"), "fields past the last of a shunt record"),
        (RAW.replace("BEGIN OWNER DATA", "BEGIN BATTERY DATA\n3,50"), "battery"),
        (RAW.replace("230, 3,", "230, 1,"), "the type 1 of buses that have a generator"),
        (AUX + POST.format('"BRANCH 2 3 1 OPEN"'), "PostPowerFlowActions"),
        (
            AUX + "DATA (Load,[BusNum,SMW],AUXDEF,NO)\n{\n1 5\n}",
            "the flag not to create Load records",
        ),
        (AUX + "Flux (BusNum,MW)\n{\n1 5\n}", "Flux"),
        (AUX + "Bus (Number,Leak,Other)\n{\n1 5 0\n}", "Leak of Bus"),
        (AUX + "Bus (Number,BatteryMW)\n{\n1 5\n}", "BatteryMW of Bus"),
        (CDF.replace("LOSS ZONES", "DC LINE DATA"), "dc line"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_was_never_heard_of_is_named(read, text, part):
    assert f"which can change the loss (1): {part}." in repr(read(text))


def with_transformers(text, random):
    """Of every code, with two windings and with three."""
    wide = " 35," in text.split("\n")[0]
    for cw, cz, count in product([1, 2, 3], [1, 2, 3], [2, 3]):
        record = f"1,2,{3 * (count == 3)},'{cw}{cz}',{cw},{cz},1,0,0,2,'T',1,1,1\n"
        pairs = [f"{9e4 if cz == 3 else 0},{random.uniform(0.1, 0.2)},250" for _ in range(3)]
        record += ",".join(pairs[: 2 * count - 3])
        for _ in range(count):
            tap = random.uniform(0.9, 1.1) * (230 if cw == 2 else 1)
            record += f"\n{tap},220,0,{random.integers(50, 99)},{'0,' * (14 if wide else 4)}1.1,0.9"
        text = with_records("TRANSFORMER", record, text)
    return text


@pytest.mark.parametrize("form", ["psse", "psse35"])
def test_transformers_agree_with_powerio(read, form):
    text = with_transformers(converted(RAW, "psse", form), np.random.default_rng(1))
    lines, network = (
        read(text).lines,
        powerio.parse(io.StringIO(text), format="psse", name="x").value,
    )
    right = [[line["x"] * (line["tap"] or 1), line["rate_a"]] for line in network.branches]
    for transformer in network.transformers_3w:
        sides = [pair["x"] for pair in transformer["z"]]
        arms = np.linalg.solve([[1, 1, 0], [0, 1, 1], [1, 0, 1]], sides)
        for arm, winding in zip(arms, transformer["windings"], strict=True):
            right.append([arm * winding["tap"], winding["rate_a"]])
    assert lines[["reactance_pu", "rating_mw"]].to_numpy() == pytest.approx(np.array(right))


V35 = (TOWN / "v35-short-branch.raw").read_text()


@pytest.mark.parametrize(
    ("section", "record", "loss"),
    [
        ("BUS", "4", 30),
        ("LOAD", "3,,,,,5", 35),
        ("LOAD", "3,'2',1,1,1,5,0,0,0,0,0,1,1,0,2,0,1", 33),
        ("FIXED SHUNT", "3,'1',1,4", 34),
        ("GENERATOR", "3,'1',5", 0),  # its capacity is 9999 MW by default
        ("GENERATOR", "3,'1',-8,,,,,,,,,,,,,1,,0,-40", 38),  # a pump that runs
        ("BRANCH", "2,3,'2',0,0.1", 0),
        ("BRANCH", "2,3,'2',0,0.1,0,'10',10", 80),
        ("BRANCH", "2,3,'2',0,0.1,0,10,0,0,0,0,0,0,1", 80),  # in the layout of version 33
        ("BRANCH", "2,3,'2',0,0.1,0,'JAMES' 2 END',10", 80),
        ("SYSTEM SWITCHING", "2,3", 0),
        ("TRANSFORMER", "2,3\n0,0.1\n1,0,0,10\n1", 80),
        ("TRANSFORMER", "3,2,0,'1',1,1,1,0.02\n0,0.1\n1,0,0,10\n1", 82),  # iron loss
        ("TRANSFORMER", "3,2,0,'1',1,1,2,3e6,0,2,'ST MARY'S'\n0,0.1\n1,0,0,10\n1", 83),
        ("TWO-TERMINAL", "'D',1,0,12\n1\n3", 18),
        ("VSC", "'V'\n3,1,1,0,1,0,0,0,25\n1,2,1,0,1,0,0,0,11", 19),
        ("VSC", "'V',0\n3,1\n1,2", 30),
    ],
)
def test_any_record_may_end_early(read, section, record, loss):
    assert gg.dispatch(read(with_records(section, record, V35))).load_loss == pytest.approx(loss)


@pytest.mark.parametrize(
    ("block", "loss"),
    [
        ('DATA (Gen, [BusNum,GenID,GenMWMax])\n{\n1 "1" 60\n}', 40),
        ('DATA (Load, [BusName_NomVolt,LoadID,LoadMW])\n{\n"Town_110.00" "1" 90\n}', 20),
        ('DATA (Load, [BusNum,LoadID,LoadZMW])\n{\n3 "1" 5\n}', 35),
        ("DATA (Bus, [BusNum,BusG:1])\n{\n3 5\n}", 35),
        ('DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineAMVA])\n{\n3 2 "1" 80\n}', 20),
        ('DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineG])\n{\n2 3 "1" 0.1\n}', 35),
        ('Shunt (BusNum,ID,MWNom)\n{\n3 "1" 5\n}\nShunt (BusNum,ShuntID,SSNMW)\n{\n3 1 2\n}', 32),
        ("DATA (Branch, [BusNum,BusNum:1,LineAMVA,LineMVA])\n{\n2 3 80 55\n}", 20),
        ("Load (BusNum,MW,IMW)\n{\n3 90 0\n}", 20),
        ("Load (BusNum,MW)\n{\n3 90\n}\nLoad (BusNum,ZMW)\n{\n3 5\n}", 25),
        ('Load (BusNum,ID,SMW)\n{\n3 "2" ""\n}', 30),
        ("Branch (ObjectID,LimitMVAA)\n{\n\"Branch 2 3 '1'\" 80\n}", 20),
        ("Load (ObjectID,SMW)\n{\n\"LOAD 3 '1 '\" 90\n}", 20),
        (
            "Load (BusNum,Status,SMW,MW)\n{\n3 Open 90 0\n}\nLoad (BusNum,Status)\n{\n3 Closed\n}",
            20,
        ),
        ("Load winter (BusNum,SMW)\n{\n3 90\n}", 20),
        ('// no <SUBDATA> here\nLoad (BusNum,SMW) // a 5" {\n{\n3 90 // }\n}', 20),
        ('Load (BusNum,Memo,SMW)\n{\n3 "<SUBDATA //" 90\n<SUBDATA x>\n// }</SUBDATA>\n}', 20),
        ("Load (BusNum,SMW)\n{\n3 100\n3 7\n}\nSCRIPT\n{\nSolvePowerFlow(DC);\n}", 37),
    ],
)
def test_a_later_aux_block_wins_under_either_name(read, block, loss):
    grid = read((TOWN / "control.aux").read_text() + block)
    assert gg.dispatch(grid).load_loss == pytest.approx(loss) and not grid.notes[1:]


def test_what_is_only_for_dynamics_needs_no_note(read):
    script = "SCRIPT\n{{\nSetData(Gen, [TSSaveAll, {}], [NO, 0], All);\n}}\n"
    model = 'PlantController_REPCA1 (BusNum,ID,Kp)\n{\n1 "1" 18\n}\n'
    assert "Did not use" not in repr(
        read(AUX + POST.format("") + model + script.format("TSSaveMW"))
    )
    assert "the command SetData" in repr(read(AUX + script.format("MWMax")))


def test_a_raw_title_may_start_like_a_comment(read):
    text = (TOWN / "control.raw").read_text()
    assert read(text.replace("Three buses", "@ peak")) == read(text)


def test_a_blank_cdf_field_does_not_shift_the_others(read):
    text = (TOWN / "control.cdf").read_text()
    with pytest.raises(gg.InputError, match="zone 0.01 is not a whole number"):
        read(re.sub(r"(?m)^   2    3 .*", "   2    3 0 0.01 0.1 0 70 80 90 0 0 0 0", text))


def test_cdf_values_may_fill_their_columns(read):
    text = (TOWN / "control.cdf").read_text()
    full = text.replace("   0.00   100.00     0.00", "-100.00100.00000-100.0000")
    full = full.replace("  0.000000   0.100000", "0.000000000.100000000")
    assert full.count("-100.0000") == 1 and read(full) == read(text)
    loose = [line[:19] + re.sub(" +", " ", line[19:]) for line in text.split("\n")]
    assert read("\n".join(loose)) == read(text)


@pytest.mark.parametrize(
    ("section", "record", "number"),
    [
        ("LOAD", "3,'2',1,1,1,1,200.0,0.0,0.0,0.0,0.0,0.0,1", "1,200.0"),
        ("LOAD", "3,'2',1,1,1,1,050", "1,050"),
        ("LOAD", "3,'2',1,1,1,1,100,20,0,0,0,0,1,1", "1,100"),
        ("BRANCH", "2,3,'2',0.0,0.1,0,1,500,0,0,0,0,0,0,1,1,0,1,1", "1,500"),
        ("BRANCH", "2,3,'2',0.0,0.1,0.0,1,500.0,1,500.0,1,500.0,0.0,0.0,0.0,0.0,1", "1,500.0"),
        ("FIXED SHUNT", "3,'1',1,1,200,0", "1,200"),
        ("GENERATOR", "3,'2',5,0,9,-9,1.0,0,100.0,0,1,0,0,1,1,100.0,1,200.0,0.0,1", "1,200.0"),
        ("GENERATOR", "3,'2',1,500.0,0.0,9.0,-9.0,1.02,0", "1,500.0"),
        ("BRANCH", "2,3,'2',0.0,0.1,0.0,1,250.0,0.0,0.0,0.0,0.0,0.0,0.0,1", "1,250.0"),
        ("TRANSFORMER", "2,3\n0,0.1\n1.0,0.0,0.0,1,100.0,0.0,0.0,0\n1", "1,100.0"),
    ],
)  # fmt: skip
def test_a_thousands_separator_is_not_taken_for_the_end_of_a_field(read, section, record, number):
    control = (TOWN / "control.raw").read_text()
    with pytest.raises(gg.InputError, match=f"line \\d+, {number} seems to be one number"):
        read(with_records(section, record, control))
    read(with_records(section, record.replace(number, number.replace(",", "")), control))


def test_whole_numbers_may_be_written_with_a_point(read):
    record = "3,'2',1.0,1.0,1.0,5,100.0,0,0,0,0,1"
    assert read(with_records("LOAD", record)).buses.load_mw[3] == 55
    assert len(read(with_records("BRANCH", "2,3,'2',0,0.1,0,70,100,120,0,0,0,0,1.0")).lines) == 4


def test_records_that_pss_e_would_take_for_one_are_noted(read):
    control = (TOWN / "control.raw").read_text()
    grid = read(with_records("BRANCH", "3,2,'1 ',0,0.1,0,70", control))
    assert len(grid.lines) == 3 and "branch records with the same buses and ID" in repr(grid)
    assert not read(with_records("BRANCH", "3,2,'2 ',0,0.1,0,70", control)).notes


def test_lines_in_the_layout_of_the_ieee_300_bus_file(read):
    """The data are from the University of Washington's archive. Some fields run together."""
    bus = "{}  1            1  9  {} 1.0000 -19.40 {} 0.0000    0.00    0.00  {}  0.0000    0  266"
    rows = [
        bus.format("  37", 3, "    0.00     0.00     0.00    0.00  115.00", "0.0000"),
        bus.format("9001", 2, "    0.00     0.00   -35.81    0.00   13.80", "0.0000"),
        bus.format("9003", 0, "    2.71     0.94     0.00    0.00    6.60", "0.0014"),
        "-999 1\nBRANCH DATA FOLLOWS                           411 ITEMS",
        "  37 9001  1  9 1 2  0.000060  0.000460   0.00000     0     0    75    0 0  1.0082    0.00"
        " 0.90431.10435 .00400     0.0   15.0     1",
        "9001 9003  1  9 1 2  0.024390  0.436820   0.00000     0     0     0 9006 0  0.9668    0.00"
        " 0.9391 1.1478 .00417  0.9900 1.0100     3",
    ]
    grid = read("\n".join(["BUS DATA FOLLOWS", *rows, "-999"]))
    assert grid.buses.load_mw.tolist() == pytest.approx([0, 35.81, 2.71 + 0.14])
    assert grid.lines.reactance_pu.tolist() == pytest.approx([0.00046 * 1.0082, 0.43682 * 0.9668])
