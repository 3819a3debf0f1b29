from mapf_flow_ros.vda5050.incoming import Header, Sequence


def accepted(rows):
    """Rows are the time of receipt, the number and the stamp."""
    sequence = Sequence()
    return [sequence.accepts(Header(number, stamp, "2.1.0"), now) for now, number, stamp in rows]


def test_repeated_and_overtaken_messages_are_dropped():
    assert accepted([(0, 5, 50), (0, 5, 50), (0, 4, 49), (0, 6, 50)]) == [True, False, False, True]


def test_a_repeated_message_never_becomes_news():
    assert accepted([(seconds, 5, 50) for seconds in range(0, 40, 10)]) == [True] + [False] * 3


def test_a_restart_counts_from_zero():
    assert accepted([(0, 500, 50), (1, 0, 51), (2, 1, 52)]) == [True] * 3


def test_one_message_from_the_future_is_outlived():
    rows = [(0, 10**9, 1e12), (1, 7, 51), (6, 8, 56), (7, 9, 57)]
    assert accepted(rows) == [True, False, True, True]
