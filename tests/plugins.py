"""Plugins for tests, laid out as pip would leave them."""


def install_plugins(site, module, source, entry_points):
    """Put `site` on the path to have them found."""
    information = site / f"{module}-1.dist-info"
    information.mkdir(parents=True)
    (site / f"{module}.py").write_text(source)
    (information / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
    entries = "".join(f"{name} = {target}\n" for name, target in entry_points.items())
    (information / "entry_points.txt").write_text(f"[rms.models]\n{entries}")
