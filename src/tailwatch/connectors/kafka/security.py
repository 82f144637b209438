"""TLS and SASL. Files are read at each connection, so a rotated secret needs no restart."""

import ssl
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from tailwatch.connectors.kafka.settings import KafkaSettings
from tailwatch.core.errors import InputError


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    """In kafka-python's words."""
    return {
        "security_protocol": settings.security_protocol,
        "ssl_context": _tls(settings) if settings.security_protocol.endswith("SSL") else None,
        "sasl_mechanism": settings.sasl_mechanism,
        "sasl_plain_username": settings.sasl_username,
        "sasl_plain_password": _secret(settings.sasl_password, settings.sasl_password_file),
    }


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    if file is None:
        return value.get_secret_value() if value else None
    try:
        with file.open(encoding="utf-8") as stream:
            return stream.readline(4096).rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{file}: cannot read the password: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{file}: the password is not UTF-8 text.") from None


def _tls(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_cafile)
    except OSError as error:
        raise InputError(f"kafka.ssl_cafile: {settings.ssl_cafile}: {error.strerror}. Give a PEM file.") from None
    if settings.ssl_certfile:
        # Given no password at all, OpenSSL would wait for one on the terminal.
        password = _secret(settings.ssl_password, settings.ssl_password_file) or ""
        try:
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password)
        except OSError as error:
            raise InputError(
                f"kafka.ssl_certfile: {settings.ssl_certfile}: {error.strerror}. "
                "Check that it and ssl_keyfile are a pair of PEM files, and that ssl_password opens the key."
            ) from None
    return context
