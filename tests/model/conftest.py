from tests.inference.conftest import lowered_costs

__all__ = ["lowered_costs"]
