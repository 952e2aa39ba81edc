"""DBC files with lines that name nothing, or are malformed where it does not matter."""

import re
import struct
from pathlib import Path

import cantools
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.drivers.devices.dbc_signals import Frame, find_signal, load_dbc
from flatfleet.drivers.devices.dbc_strays import without_strays
from flatfleet.fsw.config.errors import InputError

SHARED = Path(__file__).parents[3] / "shared"
HEAD = """VERSION ""
NS_ :
    CM_
    BA_
    VAL_
    SIG_VALTYPE_
BS_:
BU_: Host Box
BO_ 256 Coils: 2 Host
 SG_ A : 0|1@1+ (1,0) [0|1] "" Box
 SG_ Key : 8|8@1+ (1,0) [0|255] "a;b" Box
BO_ 258 Flow: 4 Box
 SG_ Rate : 0|32@1- (1,0) [0|0] "" Host
"""
CODING = [
    'BA_DEF_ SG_ "GenSigStartValue" INT 0 255;',
    'BA_DEF_ SG_ "SystemSignalLongSymbol" STRING;',
    'BA_ "GenSigStartValue" SG_ 256 Key 165;',
    'BA_ "SystemSignalLongSymbol" SG_ 256 A "Isolation";',
    "SIG_VALTYPE_ 258 Rate : 1;",
]
STRAYS = [
    'VAL_ 999 Gone 0 "off" 1 "on";',
    'VAL_ 256 Gone 0 "off;" 1 "on" ;',
    'VAL_ 256 A 0 "off"\n  1 "on"',
    'VAL_ 256 A 0.5 "half";',
    'VAL_ Gone 0 "off";',
    'VAL_TABLE_ Unused 0 "off" 1;',
    'CM_ BO_ 999 "gone";',
    'CM_ SG_ 999 Gone "was:\nSIG_VALTYPE_ 256 Key : 1;\nBO_ 7 Ghost: 1 Box";',
    'CM_ 256 "no kind";',
    'CM_ SG_ 256 A "a 1/4" valve";',
    'CM_ BU_ Nobody "never closed;',
    'BA_ "Undefined" BO_ 256 1;',
    'BA_ "GenMsgCycleTime" BO_ 999 10;',
    'BA_ "GenSigStartValue" SG_ 999 Gone 1;',
    'BA_ "SystemMessageLongSymbol" BO_ 999 "Gone";',
    'BA_DEF_DEF_ "Undefined" 0;',
    'BA_REL_ "Undefined" BU_SG_REL_ Box SG_ 999 Gone 1;',
    "SIG_VALTYPE_ 999 Gone : 1;",
    "SIG_VALTYPE_ 256 Gone 1;",
    "SG_MUL_VAL_ 999 Gone Selector 0-0;",
    "SG_MUL_VAL_ 256 Gone Selector 0-0;",
    "SIG_GROUP_ 999 Group 1 : Gone;",
    "SIG_TYPE_REF_ 999 Gone : Kind;",
    "BO_TX_BU_ 999 : Host,Box;",
    "ENVVAR_DATA_ Gone : 4;",
]


def load(folder, lines):
    (folder / "box.dbc").write_text(HEAD + "\n".join(lines) + "\n")
    return load_dbc(str(folder / "box.dbc"))


def check_coding(database):
    assert [message.name for message in database.messages] == ["Coils", "Flow"]
    assert Frame(find_signal(database, "command", "Coils.Isolation").message, {}).data == b"\0\xa5"
    assert find_signal(database, "feedback", "Flow.Rate").read(struct.pack("<f", 1.5)) == 1.5


@pytest.mark.parametrize("stray", STRAYS)
def test_a_stray_line_changes_no_coding(tmp_path, stray):
    check_coding(load(tmp_path, [stray, *CODING]))


@settings(max_examples=30)
@given(st.permutations(STRAYS + CODING))
def test_nor_do_all_of_them_in_any_order(tmp_path_factory, lines):
    check_coding(load(tmp_path_factory.mktemp("dbc"), lines))


def test_a_statement_is_kept_when_it_shares_a_line_with_a_stray(tmp_path):
    check_coding(load(tmp_path, [f'CM_ 256 "no kind"; {line}' for line in CODING]))


def test_damage_to_the_coding_is_still_refused_by_its_own_line(tmp_path):
    with pytest.raises(InputError, match="line 17"):
        load(tmp_path, [STRAYS[7], "SIG_VALTYPE_ 258 Rate float;"])


@pytest.mark.skipif(not SHARED.exists(), reason="the public DBC files are not here")
@pytest.mark.parametrize("name", ["rivian_primary_actuator", "tesla_can"])
def test_public_files_with_strays_load_whole(name):
    path = SHARED / f"failing/files/{name}.dbc"
    text = path.read_text()
    messages = load_dbc(str(path)).messages
    assert [m.name for m in messages] == re.findall(r"(?m)^BO_ \d+ (\w+)", text)
    assert sum(len(m.signals) for m in messages) == len(re.findall(r"(?m)^\s*SG_ \w", text))


@pytest.mark.parametrize("path", sorted(SHARED.glob("reference/dbc/*.dbc")), ids=lambda p: p.stem)
def test_sound_files_are_coded_the_same_without_their_remarks(path):
    def coding(text):
        fields = "name start length byte_order is_signed is_float scale offset minimum maximum"
        fields += " raw_initial multiplexer_signal"
        return [
            [m.name, m.frame_id, m.is_extended_frame, m.length, sorted(s.multiplexer_ids or ())]
            + [getattr(s, field) for field in fields.split()]
            for m in cantools.database.load_string(text, "dbc", strict=False).messages
            for s in m.signals
        ]

    text = path.read_text("cp1252")
    assert coding(without_strays(text)) == coding(text)
