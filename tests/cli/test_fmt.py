import pytest

from crossrule.dsl.sources import BUNDLED, bundled_policies


@pytest.fixture
def messy(tmp_path):
    (path := tmp_path / "a.policy").write_text("limit  a=1 # why")
    return path


def test_the_bundled_policies_are_canonical(crossrule):
    assert crossrule("fmt", "--check", BUNDLED) == (0, f"{len(bundled_policies())} files are in canonical layout\n", "")


def test_check_changes_nothing(crossrule, messy):
    assert crossrule("fmt", "--check", messy) == (1, f"would reformat {messy}\n", "")
    assert messy.read_text() == "limit  a=1 # why"


def test_a_file_keeps_its_permissions_links_and_line_ends(crossrule, messy):
    messy.write_bytes("limit  a=1 # é\r\n".encode("utf-16"))
    messy.chmod(0o640)
    (link := messy.with_name("link")).symlink_to(messy)
    assert crossrule("fmt", link).status == crossrule("fmt", "--check", link).status == 0
    assert (messy.read_bytes(), messy.stat().st_mode & 0o777) == ("limit a = 1  # é\r\n".encode(), 0o640)
    assert sorted(messy.parent.iterdir()) == [messy, link] and link.is_symlink()


def test_one_bad_file_leaves_them_all_as_they_were(crossrule, messy):
    (bad := messy.with_name("b.policy")).write_text("venue  {")
    result = crossrule("fmt", messy.parent)
    assert result.status == 2 and f"{bad}:1:1: error E102" in result.err
    assert (messy.read_text(), bad.read_text()) == ("limit  a=1 # why", "venue  {")
