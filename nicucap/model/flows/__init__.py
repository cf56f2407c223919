"""The public names for putting demand through a network with only so many beds."""

# ruff: noqa: F401
from nicucap.model.flows.case_mix import case_mix
from nicucap.model.flows.checks import network_doubts
from nicucap.model.flows.plans import Plan, bed_plans, is_network
from nicucap.model.flows.record import beside_record
from nicucap.model.flows.sending import learn_sending
from nicucap.model.flows.simulation import Simulation
from nicucap.model.flows.standard import fewest_beds

__all__ = [name for name, value in globals().items() if callable(value)]
