"""The operator's page names every setting, at its real default."""

import re

from rms_worker.settings import Settings
from tests.deployment.compose import ROOT


def test_every_setting_is_listed_with_its_default():
    manual = (ROOT / "docs" / "operating.md").read_text()
    listed = dict(re.findall(r"^\| `RMS_(\w+)` \| ([^|]*) \|", manual, re.M))
    for name, field in Settings.model_fields.items():
        shown = f"{field.default:.10g}" if isinstance(field.default, int | float) else field.default or "none"
        assert listed[name.upper()].strip("`") == shown, name
