package predict

import (
	"bytes"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha3"
	"crypto/sha512"
	"encoding/hex"
	"iter"
	"slices"

	"provisioner/perm"
)

// commonDigests yields the keys that scripts most often cut from a hash of a
// message, each with the cause that it would be of a key derived from a field.
func commonDigests(message []byte) iter.Seq2[block, Cause] {
	return func(yield func(block, Cause) bool) {
		m, s1, s2 := md5.Sum(message), sha1.Sum(message), sha256.Sum256(message)
		_ = yield(blockOf(m[:]), md5OfField) && ends(s1[:], sha1OfField, yield) && ends(s2[:], sha2OfField, yield)
	}
}

// digests adds the rarer and slower hashes to commonDigests.
func digests(message []byte) iter.Seq2[block, Cause] {
	return func(yield func(block, Cause) bool) {
		for key, cause := range commonDigests(message) {
			if !yield(key, cause) {
				return
			}
		}
		s224, s384, s512, s3 := sha256.Sum224(message), sha512.Sum384(message), sha512.Sum512(message), sha3.Sum256(message)
		_ = ends(s224[:], sha2OfField, yield) && ends(s384[:], sha2OfField, yield) && ends(s512[:], sha2OfField, yield) && ends(s3[:], sha3OfField, yield)
	}
}

// innerDigests returns the forms in which a script hands one hash of a message to a second.
func innerDigests(message []byte) (forms [][]byte) {
	m, s1, s2, s5 := md5.Sum(message), sha1.Sum(message), sha256.Sum256(message), sha512.Sum512(message)
	for _, digest := range [][]byte{m[:], s1[:], s2[:], s5[:]} {
		text := slices.Clip(hex.AppendEncode(nil, digest))
		forms = append(forms, digest, text, bytes.ToUpper(text), append(text, '\n'), append(text, "  -\n"...)) // the last as md5sum prints it
	}
	return forms
}

// ends yields the first 16 bytes of a digest, and the last.
func ends(digest []byte, cause Cause, yield func(block, Cause) bool) bool {
	return yield(blockOf(digest), cause) && yield(blockOf(digest[len(digest)-16:]), cause)
}

// Digests returns the keys that a script can cut from a hash of a word, and those
// that it gets if echo adds a line break.
func Digests(word string) (keys []perm.Key) {
	keep := func(key block) bool {
		keys = append(keys, perm.NewKey(key.bytes()))
		return true
	}
	hashed(digests, keep, []byte(word))
	hashed(commonDigests, keep, []byte(word+"\n"))
	return keys
}
