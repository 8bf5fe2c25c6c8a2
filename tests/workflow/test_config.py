import pytest

from nsi import InputError
from nsi.bundle import ROOT
from nsi.config import read_config, resolve

ONE = {"accession": "GSE1", "trait": "age"}


def test_defaults_are_those_of_config_yaml():
    assert resolve({}) == resolve(read_config(ROOT / "config.yaml"))


@pytest.mark.parametrize("path", sorted((ROOT / "examples").iterdir()), ids=lambda path: path.name)
def test_examples_are_valid_and_resolving_twice_changes_nothing(path):
    settings = resolve(read_config(path))
    assert resolve(settings) == settings


def test_a_dataset_overrides_and_inherits():
    config = {"seed": 4, "top_k": 50, "normalise": {"log2": False}}
    own = ONE | {"name": "b", "thresholds": 0.3, "normalise": {"quantile": True}}
    first, second = resolve(config | {"datasets": [ONE, own]})["datasets"]
    assert (first["name"], first["top_k"], second["top_k"]) == ("GSE1", [50], [])
    assert (second["seed"], second["thresholds"]) == (4, [0.3])
    assert (second["normalise"]["log2"], second["normalise"]["quantile"]) == (False, True)


def test_an_accession_on_the_command_line_replaces_the_list():
    (dataset,) = resolve(
        read_config(ROOT / "config.yaml") | {"accession": "GSE4107", "trait": "age"}
    )["datasets"]
    assert (dataset["name"], dataset["trait"]) == ("GSE4107", "age")
    assert "known_genes" not in dataset


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"treshold": [0.4]}, 'unknown key "treshold". Did you mean "thresholds"'),
        ({"datasets": [ONE | {"trate": "x"}]}, r'"trate" in datasets\[1\]. Did you mean "trait"'),
        ({"normalise": {"log": True}}, 'Did you mean "log2"'),
        ({"thresholds": [1.5]}, r"thresholds\[1\]"),
        ({"test_fraction": float("nan")}, "test_fraction"),
        ({"methods": ["svm"]}, "Choose from: nsi"),
        ({"datasets": [ONE, ONE]}, "Two datasets"),
        ({"datasets": [ONE | {"name": "../x"}]}, "becomes a folder"),
        ({"datasets": [ONE | {"validate_on": "other"}]}, "another entry"),
        ({"datasets": [{"trait": "age"}]}, "names no data"),
        ({"datasets": [{"matrix": "absent.txt"}]}, "no such file"),
        ({"signature": {"method": "elastic_net"}}, "one of `methods`"),
    ],
)
def test_faults_are_named(config, message):
    with pytest.raises(InputError, match=message):
        resolve(config)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configs_as_windows_saves_them(tmp_path, encoding):
    text = "datasets:\r\n  - accession: GSE1 \t\r\n    trait: âge\r\n\r\ndense_alpha: 1e-3\r\n"
    (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
    (dataset,) = resolve(read_config(tmp_path / "c.yaml"))["datasets"]
    assert (dataset["trait"], dataset["dense_alpha"]) == ("âge", 0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2", 'line 2: "seed" is set twice'),
        ("a:\n\tb: 1", "line 2"),
        ("", "no `key"),
    ],
)
def test_broken_yaml(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "c.yaml")


def test_the_papers_score_has_its_eighteen_genes():
    genes = read_config(ROOT / "config.yaml")["datasets"][0]["known_genes"]
    assert len(set(genes)) == 18 and "EEF1A1" in genes


def test_a_final_method_is_refused_early_only_if_no_possible_kind_has_it():
    ridge = {"signature": {"method": "ridge"}}
    assert resolve({"datasets": [ONE | ridge]})["datasets"][0]["signature"]["method"] == "ridge"
    for own in ({"kind": "numeric"}, {"methods": ["lasso"]}, {"methods": ["fbs"]}):
        with pytest.raises(InputError, match='"ridge"'):
            resolve({"datasets": [ONE | ridge | own]})
    with pytest.raises(InputError, match=r'"fbs".*: nsi, lasso, ridge, adaptive_nsi'):
        resolve({"datasets": [ONE | {"event": "dead", "signature": {"method": "fbs"}}]})
