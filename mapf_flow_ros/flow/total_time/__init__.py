"""The least sum of arrival times."""
