"""The joint density as docs/model.md writes it, one term after another and one count at a time.

It covers the uniform tree prior and the `history` read model, without a doubling, which `enumeration_doubling` has.
Of the package it takes only the constants, the list of each SNV's histories, and the single outliers' likelihoods.
"""

from collections import Counter, defaultdict
from math import exp, lgamma, log

import numpy as np
from scipy import stats

from phylosub_jax.maths.tree import OUTSIDE


def line_of(parents, node):
    """The node and its ancestors, without node 0."""
    return [node, *line_of(parents, parents[node])] if node > 0 else []


def log_tree(constants, parents, sizes, dosage_error):
    lineages = [node for node, parent in enumerate(parents) if parent >= 0]
    founders = [node for node in lineages if parents[node] == 0]
    count, snvs = len(lineages), sum(sizes[node] for node in lineages)
    weight, lead = constants.lineage_weight, constants.head_start_of_founder
    start, total = constants.cohesion * constants.cohesive_size, lgamma(count + 1) - (count - 1) * log(count)
    total -= count * constants.lineage_cost
    total += lgamma(count * weight + lead) - lgamma(snvs + count * weight + lead)
    for size in (sizes[node] for node in lineages):
        total += lgamma(weight + size) - lgamma(weight)
        total += lgamma(start + constants.cohesion * size) - lgamma(start) - constants.cohesion * size * log(start)
    total += log(
        np.mean([exp(lgamma(sizes[node] + weight + lead) - lgamma(sizes[node] + weight)) for node in founders])
    )
    cost = constants.snv_cost_per_dosage_error * dosage_error
    strangers = [sum(sizes[node] for node in lineages if main not in line_of(parents, node)) for main in founders]
    return total - constants.founder_cost * (len(founders) - 1) + log(np.mean(np.exp(-cost * np.array(strangers))))


def log_outliers(constants, parents, sizes, dosage_error):
    groups = [sizes[node] for node, parent in enumerate(parents) if parent == OUTSIDE]
    in_tree = sizes.total() - sizes[0] - sum(groups)
    per_snv = constants.grouped_snv_cost + constants.snv_cost_per_dosage_error * dosage_error
    total = lgamma(constants.tree_count + in_tree) + lgamma(1 + sizes[0]) - constants.first_single_cost * (sizes[0] > 0)
    return total + sum(lgamma(size) - constants.group_cost - per_snv * size for size in groups)


def log_histories(model, parents, nodes, rows):
    """Each answer is drawn from an urn, and put back with another of its kind."""
    constants, drawn, total = model.constants, Counter(), 0.0
    by_parent = {0: constants.choices_in_founders, OUTSIDE: constants.choices_in_groups}

    def log_draw(urn, balls, answer):
        chance = (balls[answer] + drawn[urn, answer]) / (sum(balls) + drawn[urn, 0] + drawn[urn, 1])
        drawn[urn, answer] += 1
        return log(chance)

    for node, row in zip(nodes[nodes > 0], rows[nodes > 0], strict=True):
        total += model.rows.log_weight[row]
        for choice, answer in (divmod(column, 2) for column in np.flatnonzero(model.rows.choices[row])):
            balls = by_parent.get(parents[node], constants.choices_in_subclones)[2 * choice : 2 * choice + 2]
            total += log_draw((node, choice), balls, answer)
        for pool, answer in (divmod(code, 2) for code in model.rows.answers[row] if code != model.pools.unasked):
            balls = model.pools.prior[pool]  # the row's weight already holds the urn's first odds
            total += log_draw(pool, balls, answer) - log(balls[answer] / sum(balls))
    return total


def normal_on_unit_interval(value, centre, deviation):
    return stats.truncnorm.pdf(value, -centre / deviation, (1 - centre) / deviation, centre, deviation)


def log_sample(model, eta, absence, sample, purity, scatter):
    """One sample's η of the lineages, its purity, and the logarithm of any scatter."""
    constants, present, tumour = model.constants, eta[eta > 0], eta.sum()
    centre, deviation, _, _, ceiling, *_ = (field[sample] for field in model.guide)
    wrong = constants.caller_is_wrong
    total = (len(eta) - len(present)) * log(absence) + len(present) * log(1 - absence)
    total += lgamma(len(present)) - (len(present) - 1) * log(tumour)  # a flat Dirichlet, scaled to the tumour's share
    total += log(
        (1 - wrong) * normal_on_unit_interval(tumour, centre, deviation) + wrong * (tumour <= ceiling) / ceiling
    )
    total += log((1 - wrong) * stats.norm.pdf(purity, tumour, constants.caller_error) + wrong)
    chance, (low, high) = constants.sample_is_scattered, constants.precision_range
    return total + log(chance / log(high / low) if scatter else 1 - chance)


def log_count(model, noise, row, sample, phi, is_unreliable):
    """For an input in which every SNV has a position, and some an altered copy number."""
    snv, constants, dosages, purity = model.rows.snv[row], model.constants, model.dosages, noise.purity[sample]
    slope, offset, cap, discordant_slope, normal, total, error = (
        field[model.rows.kind[row], sample] for field in dosages[:7]
    )
    per_copy = (1 - 2 * error) / ((1 - purity) * normal + purity * total)
    mean = min(error + per_copy * np.clip(slope * phi + offset * purity, 0, cap * phi), 1 - error)
    is_altered = not np.allclose(
        *(field[model.rows.kind[row]] for field in (dosages.total, dosages.normal / model.ploidy))
    )
    is_altered |= (dosages.discordant_slope[model.rows.kind[row]] > 1).any()
    doubt = 1 if is_altered else constants.doubt_of_normal_copies
    variance = doubt * noise.dosage_error**2 + model.rows.miscalled[row] * constants.miscall_error**2
    precision = 1 / (1 / noise.precision + noise.scatter[sample] + variance * mean)
    discordant_dosage = per_copy * discordant_slope * phi
    discordant_mean = error + discordant_dosage / (1 + discordant_dosage + error)

    variant, depth = model.variant[snv, sample], model.variant[snv, sample] + model.reference[snv, sample]
    usual = stats.betabinom.logpmf(variant, depth, precision * mean, precision * (1 - mean))
    kept, lost = (stats.betabinom.logpmf(variant, depth, 1, (1 - at) / at) for at in (discordant_mean, error))
    discordant = np.logaddexp(kept + log(1 - constants.loss_if_discordant), lost + log(constants.loss_if_discordant))
    rate = constants.discordance_if_unreliable if is_unreliable else doubt * constants.caller_is_wrong
    return np.logaddexp(usual + log(1 - rate), discordant + log(rate))


def log_joint(model, absence, noise, parents, nodes, rows, eta):
    """Up to a constant. Some lineage has cells in each sample."""
    constants, sizes = model.constants, Counter(nodes.tolist())
    lineages = [node for node, parent in enumerate(parents) if parent >= 0]
    total = log_tree(constants, parents, sizes, noise.dosage_error)
    total += log_outliers(constants, parents, sizes, noise.dosage_error)
    total += log_histories(model, parents, nodes, rows)
    total -= constants.low_precision / noise.precision
    for sample, of_sample in enumerate(zip(noise.purity, noise.scatter, strict=True)):
        total += log_sample(model, eta[lineages, sample], absence, sample, *of_sample)
    of_regions = defaultdict(lambda: np.log([1 - constants.region_is_unreliable, constants.region_is_unreliable]))
    for snv, (node, row) in enumerate(zip(nodes, rows, strict=True)):
        if node == 0:
            total += log(sum(exp(value) for value in model.single_outliers[:, snv]))
        else:
            below = [other for other in range(len(parents)) if node in line_of(parents, other)]
            for sample, phi in enumerate(eta[below].sum(axis=0)):
                cases = [log_count(model, noise, row, sample, phi, is_unreliable) for is_unreliable in (False, True)]
                of_regions[model.regions.numbers[snv], sample] += cases
    return total + sum(np.logaddexp(*cases) for cases in of_regions.values())
