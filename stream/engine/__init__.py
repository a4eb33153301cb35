"""The one path from batches of quotes to results, shared by replay, the live service and the API."""
