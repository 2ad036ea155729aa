"""Configs that users write themselves."""

from tests.simulated import write_study


def test_a_config_under_another_name_runs_or_is_told_what_it_lacks(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text("defaults: [train, _self_]\ndry_run: true\n")
    (tmp_path / "bare.yaml").write_text("seed: 1\n")
    own, study = ("--config-dir", tmp_path, "--config-name"), write_study(tmp_path / "study", 2)
    assert "Recordings" in cli("train", *own, "mine", "data=files", f"data.root={study}")
    said = cli("train", *own, "bare", fails=True)
    assert "`bare` lacks out" in said and "defaults: [train, _self_]" in said
