import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rms_engine import JobError
from rms_engine.spec import read_document, read_file
from tests.jobs import SDE, changed

JOB = changed(SDE, {"name": "Größe – 2 × 3", "model.state.x": -1, "method.steering": "off"})
TEXT = json.dumps(JOB, indent=2, ensure_ascii=False)
YAML = """\
name: Größe – 2 × 3
model:
  type: sde
  state: {x: -1}
  parameters: {q: 1, u: 2.5}  # a comment
  drift:
    x: -q*x
  diffusion: {x: 1}
  step: 5e-2
query: {type: steady_state, event: x >= u}
method: {steering: off}
seed: 1
"""
TOML = """\
name = "Größe – 2 × 3"
seed = 1
query = {type = "steady_state", event = "x >= u"}
method.steering = "off"
[model]
type = "sde"
state.x = −1
parameters = {q = 1, u = 2.5}
drift.x = "-q*x"
diffusion.x = 1
step = 0.05
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("suffix", "text"), [(".json", TEXT), (".YML", YAML), (".toml", TOML)], ids=["j", "y", "t"]
)
def test_a_job_reads_the_same_however_it_was_saved(tmp_path, suffix, text, encoding, line_end):
    path = tmp_path / f"job{suffix}"
    path.write_bytes(text.replace("\n", line_end).replace("−", "–").encode(encoding))
    assert read_file(path) == JOB


def test_a_job_copied_with_its_code_fence_is_read():
    assert read_document(f"```json\n{TEXT}\n```\n".encode()) == JOB


def test_pasted_characters_are_plain_outside_text_and_kept_inside():
    assert read_document(TEXT.replace("-1", "−1").replace("  ", "\u00a0 ").encode()) == JOB


@pytest.mark.parametrize(
    ("syntax", "text", "said"),
    [
        ("json", " \n", "empty"),
        ("json", "[1]", "is an object"),
        ("json", '{\n"step": 0,01}', "line 2.*point"),
        ("json", '{"a": 1,\n}', "Remove the comma"),
        ("json", "{“a”: 1}", "straight double quotes"),
        ("json", "{\n\n// note\n}", "line 3.*no comments"),
        ("json", '{"a": 2x}', "line 1, column 8"),
        ("json", '{"a": -q*x}', "double quotes"),
        ("json", '{"a": {"b": 1}', "ends too early"),
        ("json", "{} {}", "one job"),
        ("json", '{"model": {"step": 1, "step": 2}}', "model.step.*repeated"),
        ("json", '{"a": [NaN]}', r"a\[0\].*finite"),
        ("json", '{"a": 1' + "0" * 5000 + "}", "a: .*finite"),
        ("json", '{"a": "\\u0000"}', "U\\+0000"),
        ("json", '{"a":' * 100_000, "nested"),
        ("yaml", "a: 1\na: 2", "a: .*repeated"),
        ("yaml", "a: 1\n\tb: 2", "line 2"),
        ("yaml", "a: 1\nevent: !busy", "line 2.*quotes"),
        ("yaml", "a: &a [*a]", "nested"),
        ("yaml", "? [a]\n: 1", "Keys must be text"),
        ("toml", "a = 1\na = 2", "line 2"),
        ("toml", "a = 0,5", "line 1.*point"),
        ("toml", "name = 2024-01-01", "name: .*date"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_broken_or_ambiguous_is_refused_with_its_place(syntax, text, said):
    with pytest.raises(JobError, match=said):
        read_document(text.encode(), syntax)


@pytest.mark.parametrize(
    "name",
    [b"\x81\xff", "Größe".encode() + b" \xeb", "排队模型".encode("gbk"), "очередь".encode("cp1251")],
    ids=["no text", "a stray byte", "Chinese", "Cyrillic"],
)
def test_what_windows_1252_would_garble_is_refused(name):
    with pytest.raises(JobError, match=r"line 2.*UTF-8"):
        read_document(b'{\n"name": "%s"}' % name)


@pytest.mark.parametrize("name", ["«é»", "Þjóðþing", "jäääär", "“é”…", "Fuß– größer"])
def test_western_text_is_read_as_windows_1252(name):
    assert read_document(f'{{"name": "{name}"}}'.encode("cp1252")) == {"name": name}


def test_yaml_aliases_cannot_unfold_into_a_huge_job():
    lines = ["a0: &a0 [1]"] + [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 40)}]" for k in range(1, 8)]
    with pytest.raises(JobError, match="limit"):
        read_document("\n".join(lines).encode(), "yaml")


@settings(max_examples=500)
@given(
    st.sampled_from([("json", TEXT), ("yaml", YAML), ("toml", TOML)]),
    st.integers(0, 250),
    st.integers(0, 5),
    st.binary(max_size=3) | st.text('{}[]",:&*!\\\n-=', max_size=3).map(str.encode),
)
def test_a_damaged_file_gives_a_document_or_a_refusal(sample, start, length, damage):
    syntax, text = sample
    data = text.encode()
    try:
        assert isinstance(read_document(data[:start] + damage + data[start + length :], syntax), dict)
    except JobError as refusal:
        assert str(refusal)
