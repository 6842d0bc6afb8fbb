"""Run at the start of each kernel under nbval: checks each chart that a notebook hands in, and notes its imports."""


def _check_charts():
    import gc
    import os
    import runpy
    import sys
    from pathlib import Path

    gc.set_threshold(100_000)  # as in conftest.py

    from IPython import get_ipython

    from scn.plots import Chart
    from scn.publish import Report

    drawn = runpy.run_path(str(Path(os.environ["PYTHONSTARTUP"]).with_name("drawn.py")))
    create, add, write = Chart.__init__, Report.add, Report.write

    def created(chart, *arguments, **options):
        create(chart, *arguments, **options)
        vars(chart.figure).setdefault("drawer", sys._getframe(1).f_code.co_name)

    def note(report, name, text):
        """For tests/check_figures.py."""
        path = Path(os.environ["SCN_FIGURES"], report._group, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def added(report, name, item, *arguments, **options):
        if isinstance(item, Chart):
            drawer = item.figure.drawer
            problems = ["unchecked"] if drawer in drawn["UNCHECKED"] else drawn["problems"](item, drawer)
            note(report, f"{name}.drawn", "\n".join(problems))
        return add(report, name, item, *arguments, **options)

    def written(report):
        files = [module.__file__ for name, module in sys.modules.items() if name.partition(".")[0] == "scn"]
        note(report, f"{report._notebook}.loaded", "\n".join(files))
        return write(report)

    Chart.__init__, Report.add, Report.write = created, added, written
    # nbval compares no pictures, and each chart is still drawn once, into its file.
    get_ipython().display_formatter.formatters["image/png"].for_type(Chart, lambda _: None)


_check_charts()
