package predict

import (
	"bytes"
	"crypto/subtle"
)

// rowPair is two keys of a column, and the ways in which their rows' fields differ.
//
// Under a known master, a key can be deciphered back to the block that it was made from, as
// long as the input fits in one block. If two such blocks differ just as their rows' fields
// do, the rest of the input is a constant, such as an application id, and need not be guessed.
type rowPair struct {
	first, second [16]byte
	changes       []change
}

// change is one form of a field in a pair's first row, and its XOR with that in the second.
type change struct{ form, difference []byte }

// pairAt returns a key and the next.
func (c *column) pairAt(key int) rowPair {
	p := rowPair{first: c.key(key).bytes(), second: c.key(key + 1).bytes()}
	first, second := c.fields(key), c.fields(key+1)
	for field := range min(len(first), len(second)) {
		forms, others := plainForms(first[field:field+1]), plainForms(second[field:field+1])
		for i := range min(len(forms), len(others)) {
			if form, other := forms[i], others[i]; len(form) == len(other) && len(form) <= 16 && !bytes.Equal(form, other) {
				difference := make([]byte, len(form))
				subtle.XORBytes(difference, form, other)
				p.changes = append(p.changes, change{form, withoutZeros(difference)})
			}
		}
	}
	return p
}

func withoutZeros(b []byte) []byte { return bytes.Trim(b, "\x00") }

// formBehind returns the form of a field that accounts for the difference of two blocks, or nil.
func (p rowPair) formBehind(a, b block) []byte {
	raw := a.xor(b).bytes()
	difference := withoutZeros(raw[:])
	for _, c := range p.changes {
		if bytes.Equal(c.difference, difference) {
			return c.form
		}
	}
	return nil
}

// explainsPair reports how a master made both keys from a field and a constant, if it did.
func (m master) explainsPair(p rowPair) Cause {
	a, b := decrypt(m.cipher, p.first[:]), decrypt(m.cipher, p.second[:])
	if form := p.formBehind(a, b); form != nil {
		if plain := a.bytes(); bytes.Contains(plain[:], form) {
			return cipherOfField
		}
		return cmacOfField // its subkey hides the field, but not the difference
	}
	// AN10922's second block is all padding, which starts there if the first block is full.
	for _, padding := range []block{{}, {hi: 0x80 << 56}} {
		x, y := a.xor(m.padded).xor(padding).bytes(), b.xor(m.padded).xor(padding).bytes()
		if p.formBehind(decrypt(m.cipher, x[:]), decrypt(m.cipher, y[:])) != nil {
			return an10922OfField
		}
	}
	return none
}
