"""From a posterior to labels: Gibbs chains, minimum cuts and tempering."""
