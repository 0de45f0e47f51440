package encoder

import (
	"encoding/base32"
	"encoding/base64"
	"fmt"
	"math/big"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/testing/puppet"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

func censorOf(key perm.Key) *censor {
	c := new(censor)
	c.expect(Keys{Row: batch.Row{ID: "bq3kx7d2mfa5hw6ze-1", Keys: []perm.Key{key}}})
	return c
}

// remains returns what passes of a text, beside the label "key" and punctuation.
func remains(c *censor, text string) string {
	var passed strings.Builder
	for line := range strings.SplitSeq(text, "\n") {
		passed.WriteString(c.clear(line))
	}
	words := strings.NewReplacer(blank, "", "key", "", "Buffer", "", "VAR1", "", "bytearray", "", "Uint", "").Replace(passed.String())
	return strings.Join(strings.FieldsFunc(words, func(r rune) bool { return r < '0' || strings.ContainsRune(":;<=>?@[\\]^_`{|}~", r) }), "")
}

func each[T byte | int8](format string, values []T) string {
	var text strings.Builder
	for _, v := range values {
		fmt.Fprintf(&text, format, v)
	}
	return text.String()
}

// spellings are those that could be a tag's id, or nearly.
func spellings(b []byte) map[string]string {
	reversed, signed := slices.Clone(b), make([]int8, len(b))
	slices.Reverse(reversed)
	for i := range b {
		signed[i] = int8(b[i])
	}
	return map[string]string{
		"hex": fmt.Sprintf("%x", b), "prefixed": each("0x%02X, ", b), "unpadded": each("%x:", b), "dotted": each("%02x.", b),
		"half": fmt.Sprintf("%x", b[5:13]), "reversed": fmt.Sprintf("%X", reversed), "APDU": fmt.Sprintf("90C400001%x00", b),
		"decimal": each("%d-", b), "signed": fmt.Sprint(signed), "integer": new(big.Int).SetBytes(b).String(),
		"words":  fmt.Sprintf("%d %d", new(big.Int).SetBytes(reversed[8:]), new(big.Int).SetBytes(reversed[:8])),
		"base64": base64.RawURLEncoding.EncodeToString(append([]byte{1}, b...)), "base32": base32.StdEncoding.EncodeToString(b),
		"raw": string(b), "quoted": fmt.Sprintf("%+q", b), "octal": each(`\%03o`, b), "percent": each("%%%02X", b),
	}
}

func TestNoSpellingOfAKeyPasses(t *testing.T) {
	for _, key := range testbed.Keys(2, 200) {
		b := key.RevealBytes()
		all := spellings(b[:])
		all["a byte a line"], all["binary"] = each("key %x\n", b[:]), each("%08b ", b[:])
		all["a path"] = fmt.Sprintf("/tmp/%x/%x.py", b[:8], b[8:])
		all["another key"] = each("%d ", testbed.Noise(16))
		for name, text := range all {
			// Beside the digits, a byte or two may look like a short word.
			if left := remains(censorOf(key), "key "+text); len(left) > digitsPerTag+4 || len(left) > 6 && name != "a byte a line" {
				t.Errorf("%s: %q passed", name, left)
			}
		}
	}
}

func TestNoSpellingOfAKeyIsATagsID(t *testing.T) {
	for _, key := range testbed.Keys(3, 50) {
		b, c := key.RevealBytes(), censorOf(key)
		for name, text := range spellings(b[:]) {
			if c.clearID(text) {
				t.Errorf("%s passed", name)
			}
		}
		if !c.clearID("04A20F1A2B3C80") || !c.clearID(fmt.Sprintf("%x", testbed.Noise(16))) {
			t.Error("an id was taken for a key")
		}
	}
}

func TestWhatRuntimesPrintOfAKey(t *testing.T) {
	key := testKeys.Row.Keys[0]
	const raw = `perl -e 'print pack "H*", $ENV{K}' | `
	for _, script := range []string{
		`python3 -c 'import os,base64;k=bytes.fromhex(os.environ["K"]);print(k,bytearray(k),list(k),[hex(b) for b in k],int.from_bytes(k,"little"),base64.b85encode(k),k.decode("latin1"),sep="\n")'`,
		`node -e 'k=Buffer.from(process.env.K,"hex");console.log(k);console.log([...k]);console.log(k.toString());console.log(JSON.stringify(k.toString("latin1")))'`,
		`perl -MData::Dumper -e '$k=pack "H*",$ENV{K};print Dumper([unpack "C*",$k]);printf "%vd\n",$k;print pack "u",$k'`,
		raw + "od", raw + "od -c", raw + "od -tx1z -w4", raw + "od -td4", raw + "xxd", raw + "xxd -c4 -e", raw + "xxd -i", raw + "xxd -b",
	} {
		t.Run(script, func(t *testing.T) {
			cmd := exec.Command("sh", "-c", script)
			cmd.Env = append(cmd.Environ(), "K="+key.Reveal())
			out, err := cmd.Output()
			if err != nil || len(out) == 0 {
				t.Skip("the tool is missing")
			}
			if left := remains(censorOf(key), string(out)); len(left) > digitsPerTag {
				t.Errorf("%q passed", left)
			}
		})
	}
}

func TestOrdinaryMessagesPass(t *testing.T) {
	for _, message := range []string{
		"no tag in field", "can't write: a bad answer, status 0x91AE", "Kein Transponder im Feld, Gerät prüfen", "タグがありません",
		"2026-03-01 17:00:01,123 WARNING tag 04A20F1A2B3C80 has bq3kx7d2mfa5hw6ze-1, retry 2 of 3",
		"Traceback (most recent call last):\n" + `  File "/usr/lib/python3.11/site-packages/serial/serialposix.py", line 1322, in open` + "\n" +
			"    self.port.write(data)\n    ^^^^^^^^^^\nFileNotFoundError: [Errno 2] No such file or directory: '/dev/ttyUSB'",
		"java.io.IOException: timed out\n    at com.acme.Encoder.write(Encoder.java:142)",
		"    at writeTag (/opt/line/driver.js:12:34)",
	} {
		c := censorOf(testKeys.Row.Keys[0])
		c.clearID("04A20F1A2B3C80")
		for line := range strings.SplitSeq(message, "\n") {
			if got := c.clear(line); got != line {
				t.Errorf("got  %s\nwant %s", got, line)
			}
		}
	}
	if got := censorOf(testKeys.Row.Keys[0]).clear("write failed: [1, 22, 133, 44] was refused"); got != "write failed: [redacted] was refused" {
		t.Errorf("got %s", got)
	}
	if line := "reader 072f:2200, firmware 2.14.7"; new(censor).clear(line) != line {
		t.Error("a driver that has had no keys was censored")
	}
}

func TestADriverCantPassAKeyOn(t *testing.T) {
	b := testKeys.Row.Keys[1].RevealBytes()
	command, _ := puppet.Command(t, func(p *puppet.Puppet) {
		p.Ask(`{"event":"tag","tag_id":"04A2"}`)
		p.Log(fmt.Sprintf("wrote %d", b))
		p.Say(`{"event":"programmed"}`)
		p.Ask(fmt.Sprintf(`{"event":"tag","tag_id":"%x"}`, b[4:]))
		p.Say(`{"event":"programmed"}`)
	})
	var log messages
	d, err := StartDriver(command, time.Minute, log.add)
	testbed.Must(t, err)
	got, err := outcomes(t, d, testKeys)
	if got != "programmed" || log.String() != "wrote "+blank || !strings.Contains(fmt.Sprint(err), "part of a key") {
		t.Errorf("got %q, %q and %v", got, &log, err)
	}
}
