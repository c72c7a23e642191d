import pytest
from matplotlib.figure import Figure

import qhft
from qhft import Point
from qhft.reports import style
from qhft.reports.plotting import plot_views

SETUP = {
    "code": "c",
    "n": 15,
    "k": 7,
    "scheme": "minimal",
    "noise": "internal",
    "decoder": "lookup",
    "cycles": 10,
    "setup": "a",
}


def point(p, errors, **changes):
    return Point(SETUP | {"p": p} | changes, 10_000, errors, 0.0)


def drawn(points, **options):
    ax = Figure().add_subplot()
    qhft.draw(ax, points, **options)
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({}, 0.01),
        ({"per": "cycle"}, 0.001005),
        ({"unit": "qubit"}, 0.001435),
        ({"per": "cycle", "unit": "qubit"}, 0.0001436),
        ({"over_p2": True}, 1e4),
    ],
)
def test_scales(options, value):
    ax, _ = drawn([point(1e-3, 100)], **options)
    assert ax.lines[0].get_ydata() == pytest.approx([value], rel=1e-3)


def test_zero_errors_are_limits_and_saturated_points_give_no_rate_a_cycle(caplog):
    points = [point(1e-5, 0), point(1e-3, 100), point(1e-1, 9999)]
    ax, legend = drawn(points, per="cycle")
    assert list(ax.lines[0].get_xdata()) == [1e-3]
    assert legend == ["minimal", "95% interval", "no errors: upper limit", "7 unencoded qubits, $p$ a cycle"]
    assert "saturated" in caplog.text
    assert list(drawn(points)[0].lines[0].get_xdata()) == [1e-3, 1e-1]


def test_different_setups_are_different_curves():
    _, legend = drawn([point(1e-3, 5), point(1e-3, 5, decoder="ml"), point(1e-3, 5, decoder="ml", setup="b")])
    assert legend[:3] == ["minimal, lookup", "minimal, ml (a)", "minimal, ml (b)"]


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_files_are_redrawn_but_never_replace_anothers(tmp_path, suffix, magic):
    points, path = [point(1e-3, 5, scheme=r"_my $\frac$ file", code="$x^$")], tmp_path / f"a.{suffix}"
    assert drawn(points)[1][0] == r"_my \$\frac\$ file"
    for _ in range(2):
        qhft.plot(points, path)
    assert path.read_bytes().startswith(magic)
    path.write_bytes(magic + b" a photograph")
    with pytest.raises(qhft.InputError, match="did not make it"):
        qhft.plot(points, path)
    assert path.read_bytes().endswith(b"photograph")


def test_a_comparison_of_many_schemes_shares_them_out_on_one_scale(monkeypatch):
    saved = []
    monkeypatch.setattr(style, "save", lambda figure, _: saved.append(figure))
    errors = dict(zip("abcdefgh", (300, 100, 800, 200, 500, 400, 700, 600), strict=True))
    plot_views([point(1e-3, count, scheme=name) for name, count in errors.items()], {}, [], "unused.png")
    axes = saved[0].axes
    shown = [sorted(line.get_ydata()[0] for line in ax.lines if line.get_marker() != "None") for ax in axes]
    assert shown[0] == pytest.approx([0.01, 0.08])
    assert shown[1:] == [pytest.approx([1e4, 3e4, 5e4, 7e4]), pytest.approx([2e4, 4e4, 6e4, 8e4])]
    assert axes[1].get_ylim() == axes[2].get_ylim()
