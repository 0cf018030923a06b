import warnings

import numpy as np


def test_the_switch_and_the_thermometer_run_a_campaign():
    import unattended_campaign

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        campaign = unattended_campaign.main()
    (groups,) = (scatter.repeated.groups for scatter in campaign.scatters)
    seconds, celsius = np.transpose(
        [(group[0].sweep.time, group[0].sweep.celsius) for group in groups]
    )
    assert len(groups) == 49 and seconds[-1] > 4 * 3600
    np.testing.assert_allclose(celsius, 23 + 0.5 * np.sin(2 * np.pi * seconds / 21600), atol=0.01)
    assert list(campaign.models) == ["drift-port1.model.toml"]
