import pytest

import indextrack as it


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: it.compare(None, cost_bp=1), "compare has no keyword 'cost_bp'. Did you mean 'cost_bps'?"),
        (lambda: it.backtest(None, max_weight=1), "'max_weight'. It belongs to the Mandate."),
        (lambda: it.Mandate(maxweight=1), "Mandate has no keyword 'maxweight'. Did you mean 'max_weight'?"),
        (lambda: it.simulate(x=1), "'x'. It takes assets, years, frequency, seed, listings."),
    ],
)
def test_an_unknown_keyword_is_named_with_its_cure(call, words):
    with pytest.raises(TypeError) as refusal:
        call()
    assert str(refusal.value).endswith(words) and isinstance(refusal.value, it.SettingsError)
