"""How the service is known and trusted: this computer's addresses, the token, and a certificate that is made here."""

import contextlib
import ipaddress
import secrets
import socket
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from fingerprint_app import keychain, locations, publishing

_VALID = timedelta(days=397)  # The most that Apple's devices take.
_RENEWED_BEFORE = timedelta(days=30)
_HOME_NETWORKS = ("192.168.0.0/16", "10.0.0.0/8", "172.16.0.0/12")  # The last is mostly virtual machines'.


def token(library: Path, *, renew: bool = False) -> str:
    """Return a library's token. It is kept, so that a phone's bookmark goes on working."""
    name = f"service-{locations.key_of(library)}"
    if renew or not (kept := keychain.get(name)):
        keychain.put(name, kept := secrets.token_hex(16))
    return kept


def addresses() -> list[str]:
    """Return this computer's addresses on its networks, the likeliest for a phone first."""
    states = psutil.net_if_stats()
    found = [
        ipaddress.IPv4Address(address.address)
        for name, some in psutil.net_if_addrs().items()
        for address in some
        if address.family == socket.AF_INET and name in states and states[name].isup
    ]
    usable = [address for address in found if not (address.is_loopback or address.is_link_local)]
    usable.sort(key=lambda address: [address not in ipaddress.ip_network(network) for network in _HOME_NETWORKS])
    return list(map(str, usable))


def local_name() -> str:
    """Return the name that other devices can find this computer by, whatever its address is."""
    return f"{socket.gethostname().partition('.')[0].lower()}.local"


def certificate(hosts: Sequence[str]) -> tuple[Path, str]:
    """Return the file with the key and the certificate for these addresses, and its SHA-256 fingerprint.

    It is kept for as long as it fits, since each new one makes the browser warn again. It can sign no other.
    """
    path = locations.home() / "secrets" / "service.pem"
    names: list[x509.GeneralName] = [x509.IPAddress(ipaddress.ip_address(host)) for host in hosts]
    names += [x509.DNSName(name) for name in ("localhost", local_name()) if name.isascii()]
    if not _fits(path, names):
        publishing.save_own(path, _self_signed(names))
    return path, x509.load_pem_x509_certificate(path.read_bytes()).fingerprint(hashes.SHA256()).hex(" ").upper()


def _fits(path: Path, names: list[x509.GeneralName]) -> bool:
    with contextlib.suppress(OSError, TypeError, ValueError, x509.ExtensionNotFound):
        serialization.load_pem_private_key(path.read_bytes(), None)
        kept = x509.load_pem_x509_certificate(path.read_bytes())
        has_names = set(names) <= set(kept.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
        return has_names and kept.not_valid_before_utc < datetime.now(UTC) < kept.not_valid_after_utc - _RENEWED_BEFORE
    return False


def _self_signed(names: list[x509.GeneralName]) -> bytes:
    key = ec.generate_private_key(ec.SECP256R1())
    # Firefox refuses two certificates of one name and number, so each has a random number.
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "Fingerprint App")])
    start = datetime.now(UTC) - timedelta(days=1)  # A phone's clock may be behind.
    made = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _VALID)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    return key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()) + made.public_bytes(
        pem
    )
