"""Build a halo from its masses, and print its properties."""

import argparse

from dzprofile.cli import arguments

_PROPERTIES = ("r_vir", "v_vir", "s1", "c2", "r_s", "rho_s", "r_max", "v_max")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.add_argument(
        "--m-star", metavar="M", help="the stellar mass (Msun); either mass will do"
    )
    parser.add_argument("--m-vir", metavar="M", help="the halo mass (Msun)")
    parser.add_argument("--s1", type=float, help="the inner slope, in place of the prescribed one")
    parser.add_argument(
        "--c2", type=float, help="the concentration, in place of the prescribed one"
    )
    parser.add_argument("--radii", metavar="R,R,...", help="tabulate the halo at these radii (kpc)")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the model (.asdf), or its table (.ecsv, .fits, .csv)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a file that exists")
    arguments.add_context(parser)


def run(args: argparse.Namespace) -> None:
    """Run it."""
    import numpy as np
    from astropy.table import QTable

    import dzprofile
    from dzprofile.units import KPC, as_value

    masses = {
        name: arguments.quantity(text)
        for name in ("m_star", "m_vir")
        if (text := getattr(args, name))
    }
    if not masses:
        raise ValueError("Give --m-star, --m-vir or both.")
    halo = dzprofile.halo_from_masses(**masses, s1=args.s1, c2=args.c2, **arguments.context(args))
    values = {"m_star": halo.meta.get("m_star"), "m_vir": halo.m_vir.quantity}
    values |= {name: getattr(halo, name).value for name in halo.param_names[1:-1]}
    values |= {name: getattr(halo, name) for name in _PROPERTIES}
    radii = halo.r_vir * np.geomspace(1e-3, 1, 61)
    if args.radii:
        radii = (
            as_value(
                [arguments.quantity(r) for r in args.radii.split(",")],
                KPC,
                "--radii",
                halo.cosmology,
            )
            * KPC
        )
    names = ("density", "enclosed_mass", "circular_velocity", "potential", "log_slope")
    table = QTable({"radius": radii} | {name: getattr(halo, name)(radii) for name in names})
    context = f"mass definition {halo.mass_definition}, redshift {halo.redshift:g}"
    print(f"{type(halo).__name__} halo ({context})")
    for name, value in values.items():
        if value is not None:
            matched = name in ("m_star", "m_vir") and name not in masses
            print(f"  {name:<8}{value:.5g}{'  (abundance matching)' * matched}")
    if args.output:
        dzprofile.save(
            halo if args.output.lower().endswith(".asdf") else table,
            args.output,
            overwrite=args.overwrite,
        )
    if args.radii:
        for column in table.itercols():
            column.info.format = ".5g"
        table.pprint_all()
