package keyfile

import (
	"bytes"
	"crypto/aes"
	"crypto/des"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	prf "github.com/tink-crypto/tink-go/v2/prf/subtle"

	"provisioner/internal/safetext"
	"provisioner/perm"
)

// A key check value (KCV) is the first few bytes of a constant block, encrypted
// under the key. A supplier computes it where the key is made, so it shows a key
// that was changed on the way, or that has slipped into another tag's row.

// checkMethods are the usual ways to compute a check value. None can fail with a
// key of 16 bytes.
var checkMethods = [...]struct {
	name    string
	compute func(key []byte) []byte
}{
	{"AES of zeros", func(key []byte) []byte { return encryptBlockOf(0, key) }},
	{"AES-CMAC of zeros", func(key []byte) []byte {
		cmac, _ := prf.NewAESCMACPRF(key)
		sum, _ := cmac.ComputePRF(make([]byte, aes.BlockSize), aes.BlockSize)
		return sum
	}},
	{"3DES of zeros", func(key []byte) []byte {
		block, _ := des.NewTripleDESCipher(slices.Concat(key, key[:8]))
		out := make([]byte, des.BlockSize)
		block.Encrypt(out, out)
		return out
	}},
	{"AES of 01 bytes", func(key []byte) []byte { return encryptBlockOf(1, key) }}, // GlobalPlatform's
}

func encryptBlockOf(b byte, key []byte) []byte {
	block, _ := aes.NewCipher(key)
	out := bytes.Repeat([]byte{b}, aes.BlockSize)
	block.Encrypt(out, out)
	return out
}

const (
	minCheckDigits = 4
	// settlingFits is how many rows must fit a method before the others are no
	// longer computed.
	settlingFits = 16
)

// checkValue is a key's check value, as it stands in a column.
type checkValue struct{ column, value string }

// checkColumn verifies one column of check values. The whole column must use one
// method: the one that most of its first rows fit.
type checkColumn struct {
	name       string
	verified   int // rows that had a check value
	firstBlank int // the line of the first row that had none

	settled bool
	method  int
	fits    [len(checkMethods)]int
	waiting []checkedRow // until the method is settled
}

type checkedRow struct {
	line    int32
	fits    uint8 // a bit for each method
	damaged bool  // the value is no check value at all
}

// verifyChecks compares a key with its check values.
func verifyChecks(e entry, k perm.Key, r *report) {
	for n, v := range e.checks {
		if n == len(e.column.checks) {
			e.column.checks = append(e.column.checks, &checkColumn{name: safeLabel(v.column)})
		}
		c := e.column.checks[n]
		if isBlankCheck(v.value) {
			if c.firstBlank == 0 {
				c.firstBlank = e.line
			}
			continue
		}
		c.verified++
		row := c.compare(k, v.value)
		row.line = int32(e.line)
		c.waiting = append(c.waiting, row)
		if c.settled || slices.Max(c.fits[:]) >= settlingFits {
			c.settle(e.column, r)
		}
	}
}

func isBlankCheck(value string) bool {
	return value == "" || value == "-" || strings.EqualFold(value, "N/A")
}

// compare finds the methods by which a value is a key's check value.
func (c *checkColumn) compare(k perm.Key, value string) (row checkedRow) {
	digits, key := strings.ToLower(bare(value)), k.RevealBytes()
	decimal := strings.Trim(digits, "0123456789") == ""
	row.damaged = !decimal && (len(digits) < minCheckDigits || len(digits)%2 != 0 || strings.ContainsFunc(digits, func(r rune) bool { return !isHex(r) }))
	for m, method := range checkMethods {
		if row.damaged || c.settled && m != c.method {
			continue
		}
		want := hex.EncodeToString(method.compute(key[:]))
		// A spreadsheet takes 012345 for a number, and drops its zero.
		for zeros := 0; zeros == 0 || decimal && zeros < len(want) && want[zeros-1] == '0'; zeros++ {
			if n := zeros + len(digits); n >= minCheckDigits && n%2 == 0 && strings.HasPrefix(want[zeros:], digits) {
				row.fits |= 1 << m
				c.fits[m]++
				break
			}
		}
	}
	return row
}

// settle fixes the column's method, and reports the waiting rows that don't fit it.
func (c *checkColumn) settle(keys *keyColumn, r *report) {
	if !c.settled {
		c.settled, c.method = true, slices.Index(c.fits[:], slices.Max(c.fits[:]))
	}
	for _, row := range c.waiting {
		var text string
		about := wrongCheckValue
		switch {
		case row.fits&(1<<c.method) != 0:
			continue
		case row.damaged:
			about = unreadable
			text = "is not 2 to 16 bytes in hex: if a spreadsheet took it for a number, format the column as text and fill it again"
		case c.fits[c.method] == 0:
			text = "doesn't match the key"
		default:
			text = "doesn't match the key by " + checkMethods[c.method].name + ", as other rows' do: " +
				"the key or the value is damaged, or from another row, so ask the supplier"
		}
		r.problemOf(about, keys, int(row.line), fmt.Sprintf("the check value in %q %s", c.name, text))
	}
	c.waiting = c.waiting[:0]
}

// end reports what is left to say about a column of check values.
func (c *checkColumn) end(keys *keyColumn, r *report) {
	c.settle(keys, r)
	c.waiting = nil
	if c.verified > 0 && c.fits[c.method] == 0 {
		var names []string
		for _, method := range checkMethods {
			names = append(names, method.name)
		}
		r.problemOf(wrongCheckValue, keys, 0, fmt.Sprintf("no check value in %q fits any method (%s): the rows may be out of step, or the keys reversed or under a transport key. "+
			"Ask the supplier, and if they use another method give --ignore-kcv", c.name, strings.Join(names, ", ")))
	}
	if blank := keys.keys - c.verified; blank > 0 {
		r.note(notVerified, c.firstBlank, fmt.Sprintf("%q has no check value for %s", c.name, safetext.Plural(blank, "key")))
	}
}
