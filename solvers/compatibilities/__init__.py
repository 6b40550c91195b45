"""The bundled compatibilities: the baselines for a new measure of how well two edges fit."""
