"""simengine app"""

from pathlib import Path
from typing import Annotated

import typer

from simengine.present.output import tell


def app(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER", help="The project's folder, which is created if necessary."
        ),
    ] = Path(),
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on this computer; 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the address in a web browser.")] = True,
) -> None:
    """Open the workbench in a web browser. Only this computer can reach it."""
    import threading
    import webbrowser

    from simengine.app.server import Workbench

    with Workbench(folder, port) as workbench:
        tell(f"The project is {workbench.project.folder}. Press Ctrl-C to stop. The address is:")
        print(workbench.address, flush=True)
        if browser:  # on a thread, because some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[workbench.address], daemon=True).start()
        workbench.serve()
