#!/bin/sh
# Says which tests are skipped on this machine: go test alone keeps quiet.
have() { for tool; do command -v "$tool" >/dev/null 2>&1 && return; done; false; }
have age && have minisign && have curl || echo 'SKIPPING the stock-tools station test: it needs age, minisign and curl'
have chromium chromium-browser google-chrome || echo 'SKIPPING the browser test: it needs Chromium'
have initdb /usr/lib/postgresql/*/bin/initdb || echo 'SKIPPING the PostgreSQL tests: they need its server programs'
have pgbouncer /usr/sbin/pgbouncer || echo 'SKIPPING the connection pooler test: it needs PgBouncer'
/usr/bin/python3 -c 'import pskc' 2>/dev/null || echo "SKIPPING the test of PSKC against another writer: it needs Debian's python3-pskc"
/usr/bin/python3 -c 'import cryptography' 2>/dev/null || echo "SKIPPING the tests of derived keys against another implementation: they need Debian's python3-cryptography"
have pcscd /usr/sbin/pcscd && [ -e /usr/lib/pcsc/drivers/serial/libifdvpcd.so ] || echo 'SKIPPING the test of --reader: it needs pcscd and vsmartcard-vpcd'
have python3 || echo 'SKIPPING the test of the example driver: it needs python3'
have python3 && have minisign && have openssl || echo "SKIPPING some of the manual's guides: they need python3, minisign and openssl"
