"""Plan a flood evacuation hour by hour, and find the roads worth widening. The data are made up."""

import pandas as pd

from parallel_idpp import Network

HOURS = 12
ROADS = [  # from, to, hours of travel, people an hour
    ("Harbour", "Bridge", 1, 300),
    ("Old Town", "Bridge", 1, 250),
    ("Old Town", "Ridge", 3, 120),
    ("Bridge", "Hospital", 1, 80),
    ("Bridge", "Ridge", 1, 260),
    ("Ridge", "Hospital", 2, 100),
]
PEOPLE = [  # group, where they are, how many
    ("patients", "Harbour", 200),
    ("patients", "Old Town", 150),
    ("residents", "Harbour", 1100),
    ("residents", "Old Town", 1300),
]
REFUGE = {"patients": "Hospital", "residents": "Ridge"}
URGENCY = {"patients": 5, "residents": 1}  # the cost of an hour, for one person


def build_network() -> Network:
    """A node is a place at an hour. Arriving at a refuge costs the hours that it took."""
    places = sorted({place for road in ROADS for place in road[:2]})
    arcs, arrivals = [], []
    for hour in range(HOURS):
        arcs += [((a, hour), (b, hour + hours), 0, flow) for a, b, hours, flow in ROADS]
        arcs += [((place, hour), (place, hour + 1), 0, None) for place in places]
        for group, refuge in REFUGE.items():
            arcs.append(((refuge, hour), group, 0, None))
            arrivals.append((group, (refuge, hour), group, URGENCY[group] * hour))
    demands = [(group, (place, 0), group, count) for group, place, count in PEOPLE]
    return Network(
        pd.DataFrame(arcs, columns=["from", "to", "cost", "capacity"]),
        demands=pd.DataFrame(demands, columns=["commodity", "origin", "destination", "demand"]),
        commodity_arcs=pd.DataFrame(arrivals, columns=["commodity", "from", "to", "cost"]),
    )


def main() -> None:
    plan = build_network().solve()
    print(f"{plan.status}: {plan.objective:.0f} weighted person-hours")

    arriving = plan.flows[plan.flows["to"].isin(REFUGE) & (plan.flows["flow"] > 0.5)]
    for group, flows in arriving.groupby("commodity"):
        print(f"The last {group} are safe at hour {max(hour for _, hour in flows['from'])}.")

    roads = plan.arcs[plan.arcs["capacity"] < float("inf")]
    names = [f"{a[0]} to {b[0]}" for a, b in zip(roads["from"], roads["to"], strict=True)]
    savings = roads["shadow_price"].groupby(names).sum().nlargest(2)
    for road, saving in savings.items():
        print(f"One more place an hour from {road} is worth about {saving:.0f}.")


if __name__ == "__main__":
    main()
