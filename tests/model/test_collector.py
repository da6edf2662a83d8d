import gc

import pytest

from cinchona._model.collector import seldom_collecting


def test_the_callers_setting_comes_back_after_nested_work_that_fails():
    usual = gc.get_threshold()
    with pytest.raises(ZeroDivisionError), seldom_collecting(), seldom_collecting():
        raise ZeroDivisionError
    assert gc.get_threshold() == usual
