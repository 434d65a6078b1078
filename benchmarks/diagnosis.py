"""What the diagnosis rules make of seeded faults on two laboratory rigs.

Each faulty record is compared with a healthy one at the same speed. Neither rig has a cracked coupling,
and neither shows how a fault began, so the rules about its course are not tried.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sizes import sized

from couplingwatch.detectors.diagnosis import Change, Course, rank_causes
from couplingwatch.detectors.waveforms.features import analyse
from couplingwatch.service.ingest.files.signals import read_signals

DATA = Path(__file__).parents[2] / "shared" / "data"
ADI_FAULTS = {"LImL": "imbalance", "HImL": "imbalance", "MA": "misalignment", "BS": "bent shaft"}


def first_cause(changes):
    causes = rank_causes(changes, Course())
    return str(causes[0].cause) if causes else "no change"


def adi_features(path):
    file = read_signals(path)
    return analyse(
        np.array([each.samples for each in file.signals]), file.rate_hz, speed_hz=int(path.name[:4]) / 60
    )


def adi_rig():
    """One three-axis sensor, whose axes are not tied to the shaft's, and no tachometer."""
    for path in sorted((DATA / "waveforms/adi_rig").glob("*.csv")):
        speed, *labels, load = path.name.split("_")
        for fault in (ADI_FAULTS[label] for label in labels if label in ADI_FAULTS):
            pair = [adi_features(each) for each in (path.with_name(f"{speed}_GoB_GS_BaLo_WA_{load}"), path)]
            changes = [
                Change(
                    axis,
                    level_ratio=pair[1].band_integral_rms[row] / pair[0].band_integral_rms[row],
                    first=tuple(each.vectors[row, 1] for each in pair),
                    second=tuple(each.vectors[row, 2] for each in pair),
                    kurtosis=tuple(each.kurtosis[row] for each in pair),
                )
                for row, axis in enumerate("XYZ")
            ]
            yield fault, first_cause(changes)


def mafaulda():
    """Three axes at each of two bearings. A healthy record is compared with its nearest healthy neighbour."""
    table = pd.read_csv(DATA / "orders/mafaulda/features.csv")[:: sized(1, tiny=10)]
    for index, after in table.iterrows():
        healthy = table[(table.condicao == "normal") & (table.index != index)]
        before = healthy.loc[(healthy.rotacao_calc - after.rotacao_calc).abs().idxmin()]
        changes = [
            Change(
                probe,
                side="rotor",
                bearing=probe[-1],
                is_axial=probe.startswith("ax"),
                first=(before[f"{probe}_1h"], after[f"{probe}_1h"]),
                second=(before[f"{probe}_2h"], after[f"{probe}_2h"]),
            )
            for probe in ("ax1", "rad1", "tg1", "ax2", "rad2", "tg2")
        ]
        yield after.condicao.rpartition("-")[2], first_cause(changes)


if __name__ == "__main__":
    for name, results in (("Analog Devices rig", adi_rig()), ("MaFaulDa", mafaulda())):
        faults, causes = zip(*results, strict=True)
        print(
            name,
            pd.crosstab(pd.Series(faults, name="seeded"), pd.Series(causes, name="ranked first")).to_string(),
            sep="\n",
        )
