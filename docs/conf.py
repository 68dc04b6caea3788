"""Sphinx's settings. The lessons' notebooks and the reference are written from the code."""

import inspect
import os
import shutil
from pathlib import Path

import jupytext

import pymc_abc_partition as pap

DOCS = Path(__file__).parent
os.environ.pop("MPLBACKEND", None)  # With any but its own, a notebook shows no pictures.

project = html_title = "pymc-abc-partition"
release = pap.__version__
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True

autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_show_copyright = html_show_sourcelink = False
html_sidebars = {"**": ["contents"]}
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": ["page-toc"]}

ASSUMED = """
The examples leave out ``pap.``, and take for granted ``np``, ``pd``, ``pm`` and this run::

    def simulate(rng, mu, sigma):
        return rng.normal(mu, sigma)

    def logp(y, mu, sigma):
        return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))

    y = np.random.default_rng(0).normal(np.repeat([-2, 2], 10), 0.6)
    sigma = pm.Gamma.dist(3, 4)
    base = {"mu": pm.Normal.dist(0, 2 * sigma), "sigma": sigma}
    with pm.Model() as model:
        PitmanYorMixture("cluster", simulate, base, y, logp=logp)
        idata = pm.sample(step=ABCPartitionStep())
"""


def write_lessons(folder):
    for script in (DOCS.parent / "lessons").glob("*.py"):
        jupytext.write(jupytext.read(script), folder / f"{script.stem}.ipynb")


def write_reference(folder):
    """List the names of every `__all__`; autosummary makes a page for each."""
    submodules = [value for name in pap.__all__ if inspect.ismodule(value := getattr(pap, name))]
    text = f"Reference\n=========\n{ASSUMED}"
    for module in (pap, *submodules):
        title = module.__name__.replace(pap.__name__, "pap")
        about = "After ``import pymc_abc_partition as pap``." if module is pap else module.__doc__
        names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
        text += f"\n{title}\n{'-' * len(title)}\n\n{about}\n\n"
        text += f".. currentmodule:: {module.__name__}\n\n"
        text += ".. autosummary::\n   :toctree:\n   :nosignatures:\n   :template: name.rst\n\n"
        text += "".join(f"   {name}\n" for name in names)
    (folder / "index.rst").write_text(text, encoding="utf-8")


for name, write in {"lessons": write_lessons, "reference": write_reference}.items():
    shutil.rmtree(DOCS / name, ignore_errors=True)
    (DOCS / name).mkdir()
    write(DOCS / name)
