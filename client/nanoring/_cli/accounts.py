"""Commands about tokens and quotas."""

from typing import Annotated

import typer

from nanoring._cli.output import AsJson, connect, print_json, print_records

commands = typer.Typer()
tokens = typer.Typer(help="Issue, list and revoke tokens.", no_args_is_help=True)
users = typer.Typer(help="List users, and set their quotas.", no_args_is_help=True)
commands.add_typer(tokens, name="token")
commands.add_typer(users, name="user")

_USAGE = ("name", "waiting_jobs", "max_waiting_jobs", "stored_bytes", "max_stored_bytes")
User = Annotated[str, typer.Argument(help="The user's name.")]


@tokens.command(epilog="Example: `nanoring token issue student1`")
def issue(user: User, as_json: AsJson = False) -> None:
    """For the admin: print a new token, and make its user if need be. It is shown only once."""
    token = connect().issue_token(user)
    if as_json:
        print_json(token)
    else:
        print(token["token"])


@tokens.command("list", epilog="Example: `nanoring token list`")
def list_tokens(as_json: AsJson = False) -> None:
    """List your tokens' ids. The admin sees everybody's."""
    print_records(connect().tokens(), as_json, "id", "user", "created_at")


@tokens.command(epilog="Example: `nanoring token revoke 3f9c01ab77de`")
def revoke(token_id: Annotated[str, typer.Argument(metavar="ID", help="From the list.")]) -> None:
    """Revoke a token."""
    connect().revoke_token(token_id)


@users.command("list", epilog="Example: `nanoring user list`")
def list_users(as_json: AsJson = False) -> None:
    """Print your use and quotas. The admin sees everybody's."""
    print_records(connect().users(), as_json, *_USAGE)


@users.command(epilog="Example: `nanoring user quota student1 --max-waiting-jobs 50`")
def quota(
    user: User,
    max_waiting_jobs: Annotated[int | None, typer.Option(help="Queued or running at once.")] = None,
    max_stored_bytes: Annotated[int | None, typer.Option(help="The size of all results.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Restore those not given.")] = False,
    as_json: AsJson = False,
) -> None:
    """For the admin: set a user's quotas."""
    given = {"max_waiting_jobs": max_waiting_jobs, "max_stored_bytes": max_stored_bytes}
    quotas = {name: value for name, value in given.items() if reset or value is not None}
    print_records([connect().set_quotas(user, **quotas)], as_json, *_USAGE)
