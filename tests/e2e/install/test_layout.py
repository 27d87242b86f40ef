from harness.process import run


def files_under(root):
    return {path.relative_to(root) for path in root.rglob("*") if not path.is_dir()}


def test_destdir_stages_the_same_files_and_is_not_named_in_them(prefix, staged):
    root = staged / "opt/sealwire"
    assert files_under(root) == files_under(prefix)
    assert len(files_under(staged)) == len(files_under(root))
    assert not [name for name in files_under(root) if bytes(staged) in (root / name).read_bytes()]
    assert "prefix=/opt/sealwire\n" in (root / "lib/pkgconfig/sealwire.pc").read_text()
    unit = root / "lib/systemd/system/sealwire-subnetra@.service"
    assert 'ExecStart="/opt/sealwire/bin/sealwire" ' in unit.read_text()


def test_stock_names_work_and_stay_off_the_path(staged):
    root = staged / "opt/sealwire"
    assert [path.name for path in (root / "bin").iterdir()] == ["sealwire"]
    for name in ("subnetra", "subnetrad"):
        assert run(root / "lib/sealwire" / name, "--version").stderr.startswith("subnetra v")
