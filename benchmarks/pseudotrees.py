"""The baseline for plans: measure every node, and excite the roots of disjoint pseudotrees.

After Cheng, Shi and Van den Hof (2022), with a plain greedy order of merging. A pseudotree is
connected, and at most one of its edges enters each node. It holds all the edges that leave its
members, so it is written here as the set of nodes whose outgoing edges it holds.
"""

import networkx as nx


def pseudotree_excitations(graph, driven, cost):
    """The nodes to excite. Those in `driven` have noise, and are free roots."""
    trees = {node: {node} for node in graph if graph.out_degree(node)}
    # The edge from a node's noise to that node is part of its tree.
    heads = {node: {*graph[node], *({node} & driven)} for node in trees}
    merged = True
    while merged:
        merged = False
        # A tree with a free root needs no merging, and the dearest roots go first.
        for root in sorted(trees, key=cost.get, reverse=True):
            hosts = (t for t in trees if t != root and root in heads[t])
            host = next((t for t in hosts if heads[t].isdisjoint(heads[root])), None)
            if host is not None and root not in driven:
                trees[host] |= trees.pop(root)
                heads[host] |= heads.pop(root)
                merged = True
    excited = []
    for root, members in trees.items():
        # Where the tree closes a cycle, any node on that cycle is a root.
        roots = sorted({root} | nx.ancestors(graph.subgraph(members), root))
        if driven.isdisjoint(roots):
            excited.append(min(roots, key=cost.get))
    return excited
