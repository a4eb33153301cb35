"""The error that users see."""

import errno

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class TickcovError(Exception):
    """Bad input, bad settings or an unusable store. The message names the cause and needs no traceback."""
