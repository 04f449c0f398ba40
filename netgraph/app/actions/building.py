"""Opening a network, and editing it."""

from dataclasses import replace

from werkzeug.datastructures import FileStorage

from netgraph.app.bench import Workbench
from netgraph.app.forms import Form
from netgraph.app.messages import collected_warnings
from netgraph.app.uploads import store
from netgraph.app.work import Origin, Work
from netgraph.errors import InputError
from netgraph.examples.catalogue import load_example
from netgraph.network import editing
from netgraph.network.loading import load_network
from netgraph.structure.topology import Node


def new_network(bench: Workbench, form: Form) -> None:
    bench.change(Work())
    bench.view = "edit"


def open_example(bench: Workbench, form: Form) -> None:
    name = form.text("name")
    net = load_example(name)
    bench.change(Work(net, Origin.of(name, net), target=("w1", "w3")))
    bench.view = "check"


def open_network(bench: Workbench, form: Form) -> None:
    open_file(bench, form.files, form.text("encoding") or None)


def open_file(bench: Workbench, files: list[FileStorage], encoding: str | None = None) -> None:
    if len(files) != 1:
        raise InputError("Choose one network file. Data files can follow once it is open.")
    upload = store(files[0], bench.folder)
    try:
        with collected_warnings() as doubts:
            net = load_network(upload, encoding=encoding)
    finally:
        upload.path.unlink()
    bench.change(Work(net, Origin.of(upload.name, net, encoding=encoding, doubts=doubts)))
    bench.view = "check"


def add_node(bench: Workbench, form: Form) -> None:
    name, net = form.name("name"), editing.copied(bench.work.net)
    if name in net.nodes:
        raise InputError(f"There is already a node {name!r}. Choose another name.")
    net.add_node(name)
    bench.change(bench.work.with_network(net))
    bench.around = name


def add_module(bench: Workbench, form: Form) -> None:
    source, sink = form.name("source"), form.name("sink")
    bench.change(with_new_module(bench.work, source, sink))
    bench.around = sink


def with_new_module(work: Work, source: Node, sink: Node) -> Work:
    net = editing.copied(work.net)
    net.add_module(source, sink)
    return work.with_network(net)


def set_module(bench: Workbench, form: Form) -> None:
    net = editing.with_module(
        bench.work.net,
        form.referred("module"),
        delay=form.whole("delay", "The delay"),
        known="known" in form,
        coefficients=None if "keep_dynamics" in form else (form.numbers("b"), form.numbers("f")),
    )
    bench.change(bench.work.with_network(net))


def remove_module(bench: Workbench, form: Form) -> None:
    net = editing.without_module(bench.work.net, form.referred("module"))
    bench.change(bench.work.with_network(net))


def rename(bench: Workbench, form: Form) -> None:
    old, new = form.referred("signal"), form.name("name")
    was_selected = old == bench.selected_node
    bench.change(bench.work.with_network(editing.renamed(bench.work.net, old, new), {old: new}))
    if was_selected:
        bench.select(new)


def remove_signal(bench: Workbench, form: Form) -> None:
    net = editing.without_signal(bench.work.net, form.referred("signal"))
    bench.change(bench.work.with_network(net))


def share_noise(bench: Workbench, form: Form) -> None:
    net = editing.with_shared_noise(bench.work.net, form.references("node"))
    bench.change(bench.work.with_network(net))


def set_sensor_noise(bench: Workbench, form: Form) -> None:
    net, variance = editing.copied(bench.work.net), form.number("variance", "The variance")
    is_noisy = "noisy" in form or (variance and form.referred("node") not in net.sensor_noise)
    net.add_sensor_noise(form.referred("node"), variance if is_noisy else 0)
    bench.change(bench.work.with_network(net))


def set_sample_time(bench: Workbench, form: Form) -> None:
    dt = form.number("dt", "The sample time")
    net = editing.with_sample_time(bench.work.net, 1.0 if dt is None else dt)
    bench.change(bench.work.with_network(net))


def adopt_immersion(bench: Workbench, form: Form) -> None:
    small = bench.work.net.immerse(bench.work.measured)
    work = bench.work.with_network(small)
    origin = Origin(f"{work.origin.name}-immersed", doubts=small.warnings)
    bench.change(replace(work, origin=origin))
    bench.view = "check"


ACTIONS = (
    new_network,
    open_example,
    open_network,
    add_node,
    add_module,
    set_module,
    remove_module,
    rename,
    remove_signal,
    share_noise,
    set_sensor_noise,
    set_sample_time,
    adopt_immersion,
)
