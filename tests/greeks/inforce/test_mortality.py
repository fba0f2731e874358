import numpy as np
import pytest

import esg
from greeks.inforce.mortality.basis import Mortality
from tests.support import SAMPLES

SELECT = """<?xml version="1.0" encoding="utf-8"?>
<XTbML><ContentClassification><ContentType tc="4">Insured Lives Mortality</ContentType>
<TableName>Toy select, ANB</TableName></ContentClassification>
<Table><MetaData><ScalingFactor>0</ScalingFactor>
<AxisDef id="Age"/><AxisDef id="Duration"/></MetaData>
<Values><Axis t="60"><Axis><Y t="1">0.01</Y><Y t="2">0.02</Y></Axis></Axis>
<Axis t="61"><Axis><Y t="1"></Y><Y t="2">0.03</Y></Axis></Axis></Values></Table>
<Table><MetaData><AxisDef id="Age"/></MetaData>
<Values><Axis><Y t="61">0.1</Y><Y t="62">0.2</Y><Y t="63">0.4</Y></Axis></Values></Table></XTbML>"""
EXPORT = """Table Name:,Toy select – ANB
Content Type:,Insured Lives Mortality

Table # ,1
Scaling Factor:,0
"Row, Column (if applicable)->id:",Age,Duration
Row\\Column,1,2
60,0.01,0.02
61,,0.03

Table # ,2
"Row, Column (if applicable)->id:",Age
Row\\Column,1
61,0.1
62,0.2
63,0.4
"""


def rates(issue_age, elapsed=0, years=5, sex=0, **settings):
    lives = np.array([sex]), np.array([issue_age]), np.array([elapsed])
    return Mortality.parse(settings, "mortality").rates(*lives, years, 2025)[0].tolist()


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / f"table{len(list(tmp_path.iterdir()))}"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    ("text", "encoding"), [(SELECT, "utf-8-sig"), (SELECT, "utf-16"), (EXPORT, "cp1252")]
)
def test_select_then_ultimate_then_certain_death(saved, text, encoding):
    table = saved(text, encoding)
    assert rates(60, table=table) == [0.01, 0.02, 0.2, 0.4, 1]
    assert rates(60, 1.5, 2, table=table) == [0.02, 0.2]
    assert rates(60.6, years=3, table=table) == [0.1, 0.03, 0.4]  # 61 at the nearest birthday
    assert rates(60.6, years=1, table=table, age_basis="last") == [0.01]


def test_sexes_a_multiplier_and_improvement(saved):
    both = saved("Our basis\n\nAge;Male;Female\n60;0,02;0,01\n61;4%;3%\n")
    scale = saved("age,improvement\n60,0.02\n61,0.01\n")
    given = {
        "male": both,
        "female": both,
        "multiplier": 0.5,
        "improvement": scale,
        "base_year": 2020,
    }
    assert rates(60, years=3, **given) == pytest.approx([0.01 * 0.98**5, 0.02 * 0.99**6, 1])
    assert rates(60, years=1, sex=1, **given) == pytest.approx([0.005 * 0.98**5])
    with pytest.raises(esg.InputError, match="is an improvement scale, not death rates"):
        rates(60, table=scale)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n60,0.1\n62,0.2\n", "no rate for age 61"),
        ("age,qx\n60,12.5\n60.5,0.2\n60,x\n", "(?s)row 2, column qx.*row 3, column age.*row 4"),
        (
            "age,qx\n" + "".join(f"{age},{(105 - age) / 3000}\n" for age in range(60, 105)),
            "improvement scale",
        ),
        ("age,deaths\n60,1000\n", "no column headed qx"),
        (SELECT[:-30], "not valid XTbML"),
        (SELECT.replace(">0.4<", ">high<"), "'high' at age '63'"),
        (SELECT.replace("Duration", "Year"), "runs by age and year"),
        (SELECT.replace("Factor>0<", "Factor>3<"), "scaling factor"),
        (SELECT.replace("<XTbML>", '<!DOCTYPE x [<!ENTITY a "b">]><XTbML>'), "not valid XTbML"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(esg.InputError, match=message):
        rates(60, table=saved(text))


@pytest.mark.skipif(not SAMPLES.exists(), reason="needs the sample files")
def test_real_tables():
    folder = SAMPLES / "mortality"
    assert rates(113, years=4, table=folder / "soa_export_1996iam_male.csv") == [
        0.813872,
        0.90264,
        1,
        1,
    ]
    assert rates(119, years=3, table=folder / "t2581.xml") == [0.4, 0.4, 1]
    assert rates(16, years=2, table=folder / "t1076.xml") == [0.00036, 0.00042]
    assert rates(1, years=1, table=folder / "t217.xml") == [0.00399]
    assert 1 - np.prod(1 - np.array(rates(65, table=folder / "t2975.xml"))) == pytest.approx(
        0.17003
    )
    basic = rates(65, years=1, table=folder / "t2585.xml")[0]
    improved = rates(
        65, years=1, table=folder / "t2585.xml", improvement=folder / "t2583.xml", base_year=2012
    )
    assert improved == pytest.approx([basic * 0.985**13])
    with pytest.raises(esg.InputError, match="is an improvement scale"):
        rates(65, table=folder / "t2583.xml")
    with pytest.raises(esg.InputError, match="is not an improvement scale"):
        rates(65, table=folder / "t2585.xml", improvement=folder / "t887.xml", base_year=2012)
