import pytest

from crossrule.dsl.approvals import same_person


@pytest.mark.parametrize(
    "disguise",
    [
        "POLICY AUTHOR",
        "  policy\u00a0 author ",
        "policy.author",
        "PolicyAuthor",
        "Author, Policy",
        "Pólicy Authör",
        "Ｐｏｌｉｃｙ Ａｕｔｈｏｒ",
        "Роliсу Аuthоr",
        "ΡΟLΙCΥ ΑUΤΗΟR",
        "Po\u200blicy\u3164 Author\ufe0f",
        "P0Iicy Author",
        "Policy Author <desk@example.com>",
    ],
)
def test_one_person_written_another_way(disguise):
    assert same_person("Policy Author", disguise)
    assert same_person(disguise, "Policy Author")


def test_one_address_under_two_names():
    assert same_person("Author <desk@example.com>", "Reviewer <DESK@example.com>")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("author", "reviewer"),
        ("officer1", "officer2"),
        ("author@example.com", "reviewer@example.com"),
        ("作成者", "承認者"),
        ("カキ", "ガキ"),
        ("автор", "рецензент"),
    ],
)
def test_two_people(one, other):
    assert not same_person(one, other)


@pytest.mark.parametrize("names", ["Ian Lan", "ian lan", "IAN LAN", "Mia Mla", "Ali All"])
def test_an_i_and_an_l_are_different_letters(names):
    assert not same_person(*names.split())
