"""The schemes a second time, from their formulas, over OpenSSL's AES and CMAC.

With the argument "derive", a line of input is a scheme, a master, the whole input and a key's
number, and the answer is the key. With "verify", it is a master and the URL of a tap, and the
answer is the UID, or "invalid". That is what sdm-backend does at /tag in its standard mode.
"""
import hmac
import sys
from urllib.parse import parse_qs, urlsplit

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC


def cbc(key):
    return Cipher(algorithms.AES(key), modes.CBC(bytes(16)))


def cmac(key, message):
    mac = CMAC(algorithms.AES(key))
    mac.update(message)
    return mac.finalize()


def an10922(master, m):
    """Takes no short cut through CMAC for the longer inputs."""
    d = b"\x01" + m
    subkey = int.from_bytes(cbc(master).encryptor().update(bytes(16)), "big")
    for _ in range(1 if len(d) == 32 else 2):
        subkey <<= 1
        if subkey >> 128:
            subkey ^= 1 << 128 | 0x87
    padded = (d + b"\x80" + bytes(32))[:32]
    return cbc(master).encryptor().update((int.from_bytes(padded, "big") ^ subkey).to_bytes(32, "big"))[16:]


def sdm_backend(master, uid, number):
    def h(key, message):
        return hmac.digest(key, message, "sha256")

    if number == 1:
        return h(master, b"PICCDataKey")[:16]
    return cmac(h(master, b"SlotMasterKey" + bytes([number]))[:16], b"\x01" + h(h(master, b"DivBaseKey"), uid)[:16])


def derive(scheme, master, data, number):
    master, data = bytes.fromhex(master), bytes.fromhex(data)
    if scheme == "sdm-backend":
        return sdm_backend(master, data, int(number)).hex().upper()
    return {"an10922": an10922, "cmac": cmac}[scheme](master, data).hex().upper()


def verify(master, url):
    """The tap's format is that of NXP's AN12196."""
    master, query = bytes.fromhex(master), parse_qs(urlsplit(url).query)
    plain = cbc(sdm_backend(master, b"", 1)).decryptor().update(bytes.fromhex(query["picc_data"][0]))
    uid, counter = plain[1:8], plain[8:11]
    session = cmac(sdm_backend(master, uid, 2), bytes.fromhex("3CC300010080") + uid + counter)
    sound = plain[0] == 0xC7 and cmac(session, b"")[1::2] == bytes.fromhex(query["cmac"][0])
    return uid.hex().upper() if sound else "invalid"


for line in sys.stdin:
    print({"derive": derive, "verify": verify}[sys.argv[1]](*line.split()))
