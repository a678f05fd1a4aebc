from perishopt.runners.cli import options as o


def solvers(output: o.Output) -> None:
    """Show which solvers work here, by a real test solve."""
    from perishopt.runners import list_solvers
    from perishopt.runners.cli import delivery, views

    destination, found = delivery.Destination(output), list_solvers()
    destination.deliver(found, lambda page: views.show_solvers(page, found))
