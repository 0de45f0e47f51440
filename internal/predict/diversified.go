package predict

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"slices"

	prf "github.com/tink-crypto/tink-go/v2/prf/subtle"
)

// findDiversified looks for keys that were made from their row under a master key
// that is no secret. There may be many masters, so it tries few rows.
func findDiversified(c *column) (r result) {
	type row struct {
		want  matcher
		forms messages
	}
	rows := map[int]row{}
	rowOf := func(key int) row {
		if _, ok := rows[key]; !ok {
			rows[key] = row{matcherOf(c.key(key)), plainForms(c.fields(key))}
		}
		return rows[key]
	}
	probes := min(max(2048/max(len(c.run.Masters), 1), 2), 16)
	pairs := map[int]rowPair{}
	for key := 0; key+1 < c.len(); key += c.stepOfFew(3) {
		pairs[key] = c.pairAt(key)
	}
	for _, k := range c.run.Masters {
		m := newMaster(k.RevealBytes())
		found := c.probe(c.stepOfFew(probes), func(key int) Cause { return m.explains(rowOf(key).want, rowOf(key).forms) })
		r.add(found.cause, found.hits...)
		for key, pair := range pairs {
			if cause := m.explainsPair(pair); cause != none && !r.rejectsColumn() {
				r.add(cause, c.index(key), c.index(key+1))
			}
		}
		if r.rejectsColumn() || c.ctx.Err() != nil {
			break
		}
	}
	return r
}

// exampleSystem is the application and the system that follow the UID in AN10922's example.
var exampleSystem = []byte("\x30\x42\xF5NXP Abu")

type master struct {
	cipher cipher.Block
	cmac   *prf.AESCMACPRF
	// padded is the subkey that CMAC adds to a last block that it had to pad.
	padded block
}

func newMaster(key [16]byte) master {
	// Neither call fails with an AES key.
	c, _ := aes.NewCipher(key[:])
	mac, _ := prf.NewAESCMACPRF(key[:])
	m := master{cipher: c, cmac: mac}
	// The CMAC of nothing is the encryption of that subkey and the padding.
	empty := m.sum(nil, nil).bytes()
	m.padded = decrypt(c, empty[:]).xor(block{hi: 0x80 << 56})
	return m
}

func (m master) explains(want matcher, forms messages) Cause {
	for _, message := range forms {
		if slices.ContainsFunc(paddings(message), func(b [16]byte) bool {
			return want.matches(encrypt(m.cipher, b[:])) || want.matches(decrypt(m.cipher, b[:]))
		}) {
			return cipherOfField
		}
		if want.matches(m.sum(nil, message)) {
			return cmacOfField
		}
		// Some tools leave out AN10922's padding, and take a plain CMAC.
		if want.matches(m.an10922(message)) || want.matches(m.sum([]byte{1}, message)) || want.matches(m.an10922(slices.Concat(message, exampleSystem))) {
			return an10922OfField
		}
	}
	return none
}

// paddings returns the ways in which scripts make one block of a message.
func paddings(message []byte) [][16]byte {
	if len(message) >= 16 {
		return [][16]byte{[16]byte(message)}
	}
	var zerosAfter, zerosBefore, pkcs7 [16]byte
	copy(zerosAfter[:], message)
	copy(zerosBefore[16-len(message):], message)
	iso := zerosAfter
	iso[len(message)] = 0x80
	copy(pkcs7[copy(pkcs7[:], message):], bytes.Repeat([]byte{byte(16 - len(message))}, 16))
	return [][16]byte{zerosAfter, zerosBefore, iso, pkcs7, [16]byte(bytes.Repeat(message, 16))}
}

func (m master) sum(prefix, message []byte) block {
	// Most messages fit here, which saves an allocation for each.
	var room [64]byte
	sum, _ := m.cmac.ComputePRF(append(append(room[:0], prefix...), message...), aes.BlockSize) // fails only for a longer output
	return blockOf(sum)
}

// an10922 is NXP's diversification for AES-128: a CMAC of the byte 1 and the
// message, which is always padded to two blocks.
func (m master) an10922(message []byte) block {
	if len(message) >= 16 {
		return m.sum([]byte{1}, message)
	}
	padded := [32]byte{1}
	padded[1+copy(padded[1:], message)] = 0x80
	last := encrypt(m.cipher, padded[:16]).xor(blockOf(padded[16:])).xor(m.padded).bytes()
	return encrypt(m.cipher, last[:])
}

func encrypt(c cipher.Block, plain []byte) block {
	var out [16]byte
	c.Encrypt(out[:], plain)
	return blockOf(out[:])
}

func decrypt(c cipher.Block, sealed []byte) block {
	var out [16]byte
	c.Decrypt(out[:], sealed)
	return blockOf(out[:])
}
