"""`netgraph app`."""

import signal
import threading
import webbrowser
from contextlib import suppress

import click

from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.errors import InputError


@click.command(cls=options.Command, short_help="Work on the diagram itself, in a browser.")
@click.argument("source", metavar="[NET]", required=False)
@click.option("--dt", type=float, help="The sample time, for a network file that states none.")
@click.option("--net-encoding", metavar="NAME", help="The code page of the network file.")
@click.option("--no-browser", is_flag=True, help="Print the address, and open no browser.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The port to listen on.  [default: a free one]",
)
def app(
    source: str | None, dt: float | None, net_encoding: str | None, no_browser: bool, port: int
) -> None:
    """Edit a network, check it, plan sensors and estimate, on one local page.

    The first line of output holds the page's address. Only this computer can reach it. The page
    saves through the browser, and never writes to NET. Ctrl-C stops it.

    \b
      netgraph app four_node
    """
    from netgraph.app.server import listening
    from netgraph.app.work import Origin, Work
    from netgraph.network import DynamicNetwork

    if source is None:
        if net_encoding:
            raise InputError("--net-encoding is for a network file. Name one, or leave it out.")
        work = Work(DynamicNetwork(1.0 if dt is None else dt))
    else:
        net = given.load(source, dt, net_encoding)
        work = Work(net, Origin.of(source, net, dt=dt, encoding=net_encoding, doubts=net.warnings))
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # A kill or a closed terminal cleans up too.
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN):
            signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), listening(work, port) as (address, server):
        click.echo(f"netgraph is at {address}")
        click.echo("Press Ctrl-C to stop it. Save your network on the page first.")
        if not no_browser:  # Some browsers keep the call waiting until they close.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()
