"""`data(...)`: vectors and matrices as R, pandas and spreadsheets save them."""

import pytest

import cinchona as cn

AGES = "0-4, 5-14, 15+"
MATRIX = [1, 2, 3, 4, 5, 6, 7, 8, 9]


def read(tmp_path, labels, left, text, column=""):
    (tmp_path / "d.csv").write_text(text, encoding="utf-8")
    second = f', "{column}"' if column else ""
    model = f'index a, b: {labels}\n{left} = data("d.csv"{second})\nx\' = 1; x(0) = 0'
    (tmp_path / "m.model").write_text(model)
    return cn.load(tmp_path / "m.model")


def entries(model):
    (family,) = model.groups.families
    order = model.groups.indices["a"]
    members = sorted(family.members, key=lambda labels: [*map(order.index, labels)])
    return [model.parameters[family.members[labels]] for labels in members]


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        ("u, v, w", "1,2,3\n4,5,6\n7,8,9"),
        ("u, v, w", "u,v,w,group\n4,5,6,v\n7,8,9,w\n1,2,3,u"),
        ("u, v, w", "Contacts a day,,,\n,u,v,w\nu,1,2,3\nv,4,5,6\nw,7,8,9"),
        ("u, v, w", "1 2 3\n4 5 6\n7 8 9"),
        ("u, v, w", ",W,U,V\nv,6,4,5\nw,9,7,8\nu,3,1,2"),
        ("u, v, w", "w;v;u\n9,0;8,0;7,0\n6,0;5,0;4,0\n3,0;2,0;1,0"),
        ("u, v, w", "w,9,8,7\nv,6,5,4\nu,3,2,1"),
        ("u, v, w", '"u" "v" "w"\n"u" 1 2 3\n"v" 4 5 6\n"w" 7 8 9'),
        ("u, v, w", ",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,9"),
        ("1..3", ",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,9"),
        ("1..3", "to,3,2,1\n3,9,8,7\n2,6,5,4\n1,3,2,1"),
        ("1..3", "1,2,3\n4,5,6\n7,8,9"),
        ("0, 5, 15", "age,15,5,0\n0,3,2,1\n5,6,5,4\n15,9,8,7"),
        # socialmixr, through write.csv, and after R has tidied the names.
        (AGES, '"","[0,5)","[5,15)","15+"\n"[0,5)",1,2,3\n"[5,15)",4,5,6\n"15+",7,8,9'),
        (AGES, '"","[0,5)","[5,15)","[15,Inf)"\n"1",1,2,3\n"2",4,5,6\n"3",7,8,9'),
        (AGES, '"X.0.5.","X.5.15.","X15."\n1,2,3\n4,5,6\n7,8,9'),
        # Prem et al.: numbered columns in 2017, and a row for each pair in 2021.
        (AGES, "X1,X2,X3\n1,2,3\n4,5,6\n7,8,9"),
        (AGES, '"","V1","V2","V3"\n"1",1,2,3\n"2",4,5,6\n"3",7,8,9'),
        (AGES, "iso3c,setting,age_contactor,age_contactee,mean\n" + "".join(
            f"KEN,overall,{x},{y},{3 * i + j + 1}\n"
            for j, y in enumerate(["0 to 4", "5 to 14", "15+"])
            for i, x in enumerate(["0 to 4", "5 to 14", "15+"])
        )),
    ],
)  # fmt: skip
def test_matrices(tmp_path, labels, text):
    model = read(tmp_path, labels, "C[a, b]", text)
    assert entries(model) == MATRIX
    assert not model.warnings


@pytest.mark.parametrize(
    ("labels", "text", "column"),
    [
        ("u, v, w", "10\n20\n30", ""),
        ("u, v, w", "size\n10\n20\n30", ""),
        ("u, v, w", "10,20,30", ""),
        ("u, v, w", "w,u,v\n30,10,20", ""),
        ("u, v, w", "w,30\nu,10\nv,20", ""),
        ("u, v, w", '"","age","N"\n"1","w",30\n"2","u",10\n"3","v",20', ""),
        ("u, v, w", "rate,N,age\n1,30,w\n1,10,u\n1,20,v", "N"),
        ("u, v, w", "year,age,N\n1,u,5\n2,u,10\n2,v,20\n2,w,30", "year=2"),
        ("1..3", "id,N\n3,30\n1,10\n2,20", ""),
        ("1..3", "rate,N\n0.5,10\n0.1,20\n0.2,30", "N"),
        ("0, 5, 15", "lower.age.limit,population\n15,30\n0,10\n5,20", "population"),
    ],
)
def test_vectors(tmp_path, labels, text, column):
    assert entries(read(tmp_path, labels, "N[a]", text, column)) == [10, 20, 30]


@pytest.mark.parametrize(
    ("left", "text", "message"),
    [
        ("C[a, b]", ",u,z\nu,1,2\nz,3,4", "has no row `v`"),
        ("C[a, b]", ",u,v\nu,1,2\nu,3,4\nv,5,6", "more than one row `u`"),
        ("C[a, b]", "1,2,3\n4,5,6\n7,8,9", "and the index has 2"),
        ("C[a, b]", ",u,v\nu,1,\nv,3,4", "row 2, column `v` is empty"),
        ("C[a, b]", ",u,v\nu,1,x\nv,3,4", "not a number"),
        ("N[a]", "age,N\nold,1\nyoung,2", "has no row `u`"),
        ("N[a]", "age,N,M\nu,5,6\nv,7,8", "Name the one to read"),
        ("C[a, b]", "land,from,to,n\nA,u,u,1\nA,v,v,1\nB,u,v,1", '"land=A"'),
        ("N[a]", "", "is empty"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_once(tmp_path, left, text, message):
    with pytest.raises(cn.DataError, match=message) as caught:
        read(tmp_path, "u, v", left, text)
    assert [problem.line for problem in caught.value.problems] == [2]


def test_rows_that_are_left_out_are_warned_of(tmp_path):
    model = read(tmp_path, "u, v", "N[a]", "age,N\nu,1\nv,2\nw,3")
    assert entries(model) == [1, 2]
    assert len(model.warnings) == 1


@pytest.mark.parametrize("labels", ["child, teen, adult", "1..3"])
def test_age_bands_go_youngest_first_for_an_index_without_ages(tmp_path, labels):
    text = ',15+,"[0,5)","[5,15)"\n"[5,15)",6,4,5\n15+,9,7,8\n"[0,5)",3,1,2'
    model = read(tmp_path, labels, "C[a, b]", text)
    assert entries(model) == MATRIX
    assert "youngest first" in model.warnings[0]
