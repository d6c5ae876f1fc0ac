"""The broker's address as Celery needs it. Left to itself, Celery believes any certificate."""

from urllib.parse import parse_qsl, urlencode


def verifying(url: str) -> str:
    """With the certificate and its host checked, unless the address itself says otherwise."""
    if not url.startswith("rediss://"):
        return url
    address, _, query = url.partition("?")
    options = {"ssl_cert_reqs": "required"} | dict(parse_qsl(query))
    options.setdefault(
        "ssl_check_hostname", str(options["ssl_cert_reqs"] not in ("none", "CERT_NONE")).lower()
    )
    return f"{address}?{urlencode(options)}"
