"""The model behind sliders."""

import html
from typing import Any

import ipywidgets as widgets
import pandas as pd

from scn._support import count
from scn.engine.delivery import SHARING
from scn.engine.experiments import Scenario, summarize, sweep
from scn.engine.network import FILLS
from scn.plots import Chart, curves

_POLICIES = ("propcaching", "random", "none", "perfect", "lru", "lfu", "sieve", "arc", "central")
_LOADS = (16, 48, 96, 192, 320, 512, 768)


class Explorer(widgets.VBox):
    """Table I's network under Zipf popularity, simulated again whenever a control moves. It shows itself in Jupyter.

    `controls` maps names to widgets, `chart` is the figure on show, and `result` the means at the chosen load. The
    curve of the setting before stays in grey.

    Examples
    --------
    >>> import scn
    >>> explorer = scn.Explorer(repetitions=2)  # in a notebook, end the cell with it to see the controls
    >>> explorer.controls["policy"].value = "lru"
    >>> "satisfaction" in explorer.result
    True
    """

    def __init__(self, repetitions: int = 12, seed: int = 0) -> None:
        self._repetitions, self._seed = count("repetitions", repetitions, 2), count("seed", seed, 0)
        look = {"style": {"description_width": "11em"}, "layout": {"width": "29em"}}
        slider = look | {"continuous_update": False}
        self.controls = {
            "load": widgets.IntSlider(192, min=16, max=768, step=16, description="Load R", **slider),
            "storage": widgets.FloatSlider(0.1, min=0, max=1, step=0.05, description="Storage ratio", **slider),
            "backhaul": widgets.IntSlider(16, min=4, max=128, step=4, description="Backhaul (Mbit/slot)", **slider),
            "skew": widgets.FloatSlider(0.8, min=0, max=1.6, step=0.1, description="Zipf exponent", **slider),
            "policy": widgets.Dropdown(options=_POLICIES, description="Policy", **look),
            "sharing": widgets.Dropdown(options=SHARING, description="Sharing", **look),
            "fill": widgets.Dropdown(options=FILLS, description="Fills", **look),
        }
        self._text, self._picture = (
            widgets.HTML(),
            widgets.Image(layout={"max_width": "100%", "align_self": "flex-start"}),
        )
        panel = widgets.Box(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([panel, self._text, self._picture])
        for control in self.controls.values():
            control.observe(self._redraw, "value")
        self._shown: tuple[dict[str, Any], pd.DataFrame] | None = None  # a setting, and its curve
        self._before: tuple[dict[str, Any], pd.DataFrame] | None = None
        self._redraw()

    def _redraw(self, change: Any = None) -> None:
        """The old picture is hidden meanwhile, and after a failure, or it would pass for the answer."""
        self._text.value = "<b>Computing…</b> A new policy or rule must first compile, which takes some seconds."
        self._picture.layout.visibility = "hidden"
        try:
            self._draw()
        except BaseException as error:  # an interrupt too. JupyterLab shows a control's errors only in its log
            self._text.value = f"<b>No result:</b> {html.escape(str(error) or type(error).__name__)}"
            raise
        self._picture.layout.visibility = "visible"

    def _draw(self) -> None:
        load, storage, backhaul, skew, policy, sharing, fill = (control.value for control in self.controls.values())
        scenario = Scenario(
            popularity="zipf", zipf_exponent=skew, backhaul=backhaul / 4, sharing=sharing, warmup=2048, fill=fill
        )
        loads = sorted({*_LOADS, load})
        summary = summarize(sweep(scenario, [policy], [min(storage, 1)], loads, self._repetitions, self._seed))
        self.result: pd.Series = summary.set_index("requests").loc[load]
        title = "How much load can the network satisfy?\nThe dotted line is the chosen load."
        both = self._with_earlier_curve(summary)
        self.chart: Chart = curves(both, "requests", "satisfaction", "policy", title=title, highlight=[policy])
        ax = self.chart.figure.axes[0]
        ax.axvline(load, color="0.4", linestyle=":")
        ax.set_ylim(-0.03, 1.03)
        self._picture.value = self.chart._repr_png_()
        self._text.value = html.escape(
            "Satisfaction {satisfaction:.3f} ({satisfaction_low:.3f} to {satisfaction_high:.3f}), "
            "hit ratio {hit_ratio:.3f}, delayed hits {delayed_hit_ratio:.3f}, backhaul {backhaul:,.0f} Mbit".format(
                **self.result
            )
        )

    def _with_earlier_curve(self, summary: pd.DataFrame) -> pd.DataFrame:
        """That of the setting before the last change, named by how it differs. The load only moves along a curve."""
        setting = {control.description: control.value for name, control in self.controls.items() if name != "load"}
        if self._shown and self._shown[0] != setting:
            self._before = self._shown
        self._shown = setting, summary
        if not self._before:
            return summary
        earlier, curve = self._before
        changed = [f"{name} = {value}" for name, value in earlier.items() if value != setting[name]]
        return pd.concat([summary, curve.assign(policy="Before: " + ", ".join(changed))], ignore_index=True)

    def __repr__(self) -> str:
        return "<Explorer: run this cell in JupyterLab to see its controls>"
