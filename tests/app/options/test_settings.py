import pytest

import indextrack as it
from indextrack.options.settings import Settings, read_config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_file_is_read_as_people_save_it(encoding, tmp_path):
    path = tmp_path / "policy.toml"
    path.write_text('Model = "HOLD"\nfrom = "2021/2/03"\nto = 2022\nexclude = "Ørsted"\n', encoding)
    settings = Settings(read_config(path))
    assert [settings[name] for name in ("start", "end", "exclude")] == ["2021-02-03", "2022", ("Ørsted",)]
    assert settings.run().policy.optimizer == it.Galb(it.HoldModel())


def test_a_date_that_could_be_read_in_two_ways_is_refused():
    with pytest.raises(it.SettingsError, match="2024-01-31"):
        Settings({"start": "02/03/2021"})
