"""Commands about tokens, users and quotas."""

from typing import Annotated

import typer
from rich.filesize import decimal

from nanoring import _replies as replies
from nanoring._cli.output import AsJson, connect, print_json, print_records, print_table
from nanoring._words import duration

commands = typer.Typer()
tokens = typer.Typer(help="Issue, list and revoke tokens.", no_args_is_help=True)
users = typer.Typer(
    help="List, disable and remove users, and set their quotas.", no_args_is_help=True
)
commands.add_typer(tokens, name="token")
commands.add_typer(users, name="user")

User = Annotated[str, typer.Argument(help="The user's name.")]


@tokens.command(epilog="Example: `nanoring token issue student1`")
def issue(
    user: User,
    expires_in: Annotated[str | None, typer.Option(help="How long it works, such as 90d.")] = None,
    as_json: AsJson = False,
) -> None:
    """For the admin: print a new token, and make its user if need be. It is shown only once."""
    token = connect().issue_token(user, expires_in=expires_in)
    if as_json:
        print_json(token)
    else:
        print(token["token"])


@tokens.command("list", epilog="Example: `nanoring token list`")
def list_tokens(as_json: AsJson = False) -> None:
    """List your tokens' ids. The admin sees everybody's."""
    print_records(connect().tokens(), as_json, "id", "user", "created_at", "expires_at")


@tokens.command(epilog="Example: `nanoring token revoke 3f9c01ab77de`")
def revoke(token_id: Annotated[str, typer.Argument(metavar="ID", help="From the list.")]) -> None:
    """Revoke a token."""
    connect().revoke_token(token_id)


@users.command("list", epilog="Example: `nanoring user list`")
def list_users(as_json: AsJson = False) -> None:
    """Print your use and quotas. The admin sees everybody's."""
    _print_users(connect().users(), as_json)


@users.command(epilog="Example: `nanoring user quota student1 --max-stored-bytes 10GB`")
def quota(
    user: User,
    max_waiting_jobs: Annotated[int | None, typer.Option(help="Queued or running at once.")] = None,
    max_stored_bytes: Annotated[
        str | None, typer.Option(help="Of all results, such as 10GB.")
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Restore those not given.")] = False,
    as_json: AsJson = False,
) -> None:
    """For the admin: set a user's quotas."""
    given: dict[str, int | str | None] = {
        "max_waiting_jobs": max_waiting_jobs,
        "max_stored_bytes": max_stored_bytes,
    }
    quotas = {name: value for name, value in given.items() if reset or value is not None}
    _print_users([connect().set_quotas(user, **quotas)], as_json)


@users.command(epilog="Example: `nanoring user disable student1`")
def disable(user: User, as_json: AsJson = False) -> None:
    """For the admin: refuse a user's tokens. The jobs stay, and go on."""
    _print_users([connect().disable_user(user)], as_json)


@users.command(epilog="Example: `nanoring user enable student1`")
def enable(user: User, as_json: AsJson = False) -> None:
    """For the admin: let a disabled user in again."""
    _print_users([connect().enable_user(user)], as_json)


@users.command(epilog="Example: `nanoring user remove student1 --give-to student2`")
def remove(
    user: User,
    delete_jobs: Annotated[bool, typer.Option("--delete-jobs", help="Delete the jobs.")] = False,
    give_to: Annotated[str | None, typer.Option(help="Or give them to this user.")] = None,
) -> None:
    """For the admin: remove a user with all tokens. One who has jobs needs one of the options."""
    connect().remove_user(user, delete_jobs=delete_jobs, give_to=give_to)


def _print_users(found: list[replies.User], as_json: bool) -> None:
    if as_json:
        print_json(found)
        return
    print_table(
        ("name", "waiting jobs", "stored", "computing time"),
        (
            (
                each["name"] + " (disabled)" * each.get("disabled", False),
                f"{each['waiting_jobs']} of {each['max_waiting_jobs']}",
                f"{decimal(each['stored_bytes'])} of {decimal(each['max_stored_bytes'])}",
                duration(each.get("cpu_seconds", 0)),
            )
            for each in found
        ),
    )
