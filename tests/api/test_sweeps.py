import csv
import io

from rms_results.sweep import grid, jobs_at
from tests.api.parts import assert_problem, schema_faults
from tests.jobs import QUEUE, is_near, queue_truth


def test_a_sweep_is_its_labelled_jobs_and_only_their_owner_sees_it(api):
    ann, bob = api.key("ann"), api.key("bob")
    jobs = jobs_at(QUEUE | {"name": "=queue"}, grid({"capacity": [8, 4], "lambda": [1]}), labelled=True)
    for job in jobs:
        api.submit(job, ann)
    address = f"/v1/sweeps/{jobs[0]['labels']['sweep']}"
    assert [row["verdict"] for row in api.read(address, ann)["rows"]] == ["queued", "queued"]
    api.work()
    study = api.read(address, ann)
    assert schema_faults(api.read("/openapi.json"), {"$ref": "#/components/schemas/Sweep"}, study) == []
    assert (study["parameter"], study["job"]["name"]) == ("capacity", "=queue")
    assert [(row["value"], row["others"]) for row in study["rows"]] == [
        (4, {"lambda": 1}),
        (8, {"lambda": 1}),
    ]
    assert all(is_near(row, queue_truth(row["value"])) for row in study["rows"])
    table = csv.DictReader(io.StringIO(api.http.get(f"{address}/table.csv", headers=ann).text))
    assert [float(line["estimate"]) for line in table] == [row["estimate"] for row in study["rows"]]
    assert "--parameter=lambda" in api.http.get(f"{address}/report", headers=ann).text
    assert_problem(api.http.get(address, headers=bob), 404, "no_such_sweep")
