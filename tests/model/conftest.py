import pandas as pd
import pytest

from nicucap.model.transfers import give_back_transfers
from nicucap.parameters.demand import Transfers
from tools.compare_with_paper import example_extract, histories_of


@pytest.fixture(scope="session")
def example():
    """The example as read."""
    return example_extract()


@pytest.fixture(scope="session")
def adjusted(example):
    return give_back_transfers(example.stays, Transfers(), example.windows)


@pytest.fixture(scope="session")
def histories(example, adjusted):
    return histories_of(adjusted.stays, example.windows)


@pytest.fixture
def no_births():
    return pd.DataFrame({"year": [], "births": []})
