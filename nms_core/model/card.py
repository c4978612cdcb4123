"""A model's card, in words."""

from __future__ import annotations

from typing import Any


def card_lines(card: dict[str, Any]) -> list[str]:
    """What the model is, what it saw and how it did."""
    settings, data, graph, generator = (card[key] for key in ("settings", "data", "graph", "generator"))
    minutes, figures = data["minutes"], generator["validation"]
    kinds = ", ".join(
        f"{kind} {value:.0f}" for kind, value in minutes.items() if kind not in ("training", "validation")
    )
    draft = f" (the draft alone: {figures['draft_pose_cm']:.2f})" if "draft_pose_cm" in figures else ""
    judged = "held-out" if data["validation_subjects"] else "training"
    first = card
    while "extends" in first:  # only the first model trains a CVQ-VAE
        first = first["extends"]
    return [
        f"Preset: {settings['name']}, seed {settings['seed']}, format {card['version']}",
        f"Data: {data['takes']} takes, {minutes['training']:.0f} min for training",
        f"Minutes by kind: {kinds}",
        f"Held out: {', '.join(data['validation_subjects']) or 'nobody'}",
        f"Graph: {graph['clusters']} clusters, {graph['edges']} edges, {graph['connected_share']:.0%} connected",
        f"Clustering: {first['cluster']['steps']} steps in {first['cluster']['minutes']:.0f} min",
        f"Generator: {card['parameters'] / 1e6:.2f} M parameters, "
        f"{generator['steps']} steps in {generator['minutes']:.0f} min",
        f"Pose error on {judged} takes: {figures['pose_cm']:.2f} cm{draft}",
        *([f"Extends a model of {card['extends']['data']['takes']} takes"] if "extends" in card else []),
        *(f"Credit: {credit}" for credit in card["credits"]),
    ]
