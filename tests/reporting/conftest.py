import numpy as np
import pytest

import obliquetrees as obt

SCRIPT = "<script>document.title='run'</script>"
HOSTILE = {
    "features": [SCRIPT, '"it\'s" & <b>$x$</b>', "体重 (кг)\x1b[2J"],
    "levels": ["<img src=x onerror=alert(1)>", "ειδος"],
    "classes": ["</td></table><h1>no", "はい'\""],
    "names": ["<i>old</i>.json", "新しい&amp;" + "long" * 20],
}


@pytest.fixture(scope="session")
def hostile_report():
    """Of two trees whose every name would be markup, if it were not kept as text."""
    pd = pytest.importorskip("pandas")
    rng, (x, y, kind) = np.random.default_rng(0), HOSTILE["features"]
    X = pd.DataFrame({x: rng.random(300), y: rng.random(300)}, [f"<u>{i}" for i in range(300)])
    X[kind] = rng.choice(HOSTILE["levels"], 300)
    domain, (no, yes) = obt.Domain.from_data(X), map(obt.Leaf, HOSTILE["classes"])
    inner = obt.Split(obt.CategorySet(kind, HOSTILE["levels"][:1]), no, yes)
    a = obt.Tree(domain, obt.Split(obt.Hyperplane([1, 1, 0], 1), inner, yes))
    b = obt.Tree(domain, obt.Split(obt.Hyperplane([1, 0, 0], 0.3), no, yes))
    return obt.report(a, b, X, names=HOSTILE["names"], max_distance=0.1, samples=20_000)
