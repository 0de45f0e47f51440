package pskc

import (
	"cmp"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"hash"
	"regexp"
	"slices"
)

// maxIterations keeps a container from making PBKDF2 run for hours.
const maxIterations = 10_000_000

var hashes = map[string]func() hash.Hash{
	"hmac-sha1": sha1.New, "hmac-sha224": sha256.New224, "hmac-sha256": sha256.New, "hmac-sha384": sha512.New384, "hmac-sha512": sha512.New,
}

var algorithmName = regexp.MustCompile(`^[\w.-]{1,20}$`)

func unsupported(use, name string) error {
	if !algorithmName.MatchString(name) {
		name = "an algorithm without a known name"
	}
	return refusal(fmt.Sprintf("the PSKC file uses %s for %s, which is not supported: "+
		"ask for AES-CBC with HMAC-SHA-256, or for AES key wrap, under a pre-shared key or PBKDF2", name, use))
}

var (
	errAltered = errors.New("the secret's MAC or integrity check doesn't match: it was damaged or altered, so get another copy")
	errNoMAC   = refusal("a secret in the PSKC file is encrypted in CBC mode and has no ValueMAC, " +
		"so a wrong transport key or a change would go unnoticed: ask for a file with MACs, as RFC 6030 requires")
)

// opener decrypts the secrets of one container.
type opener struct {
	key    []byte
	method macMethod
	mac    hash.Hash // once a secret has needed it
}

func newOpener(doc document, t Transport) (*opener, error) {
	// What can't be opened with any key is said before a key is asked for.
	first := doc.keys[slices.IndexFunc(doc.keys, func(k writtenKey) bool { return k.encrypted != nil })]
	c, err := cipherOf(*first.encrypted)
	if err != nil {
		return nil, err
	}
	o := &opener{key: t.Key, method: doc.macMethod}
	switch derived := doc.encryptionKey.Derivation != nil; {
	case derived && t.Passphrase != "":
		o.key, err = doc.encryptionKey.derive(t.Passphrase, c.keyLengths[0])
	case t.Key != nil:
	case derived:
		err = ErrNeedsPassphrase
	default:
		err = ErrNeedsKey
	}
	return o, err
}

// derive runs PBKDF2 (RFC 6030, section 6.2). usualLength is the cipher's.
func (k encryptionKey) derive(passphrase string, usualLength int) ([]byte, error) {
	d := k.Derivation
	if name := (algorithm{URI: d.URI}).name(); name != "pbkdf2" {
		return nil, unsupported("deriving its key", name)
	}
	prf := cmp.Or(d.PRF.name(), "hmac-sha1")
	if hashes[prf] == nil {
		return nil, unsupported("deriving its key", prf)
	}
	salt, err := decode(d.Salt)
	length := cmp.Or(d.KeyLength, usualLength)
	if err != nil || len(salt) == 0 || d.Iterations < 1 || d.Iterations > maxIterations || length < 16 || length > 32 {
		return nil, errors.New("the PSKC file's PBKDF2 needs a salt, 1 to 10,000,000 iterations and a key of 16 to 32 bytes: ask the supplier for a new file")
	}
	return pbkdf2.Key(hashes[prf], passphrase, salt, d.Iterations, length)
}

// open returns a secret whose MAC is right. The MAC covers the IV and the ciphertext
// (RFC 6030, section 6.1.1) or, as some vendors write it, the secret itself. Wrong padding
// and a wrong MAC give the same error. A key wrap has a check of its own.
func (o *opener) open(v encryptedValue, mac string) ([]byte, error) {
	c, err := cipherOf(v)
	if err != nil {
		return nil, err
	}
	ciphertext, err := decode(v.Cipher)
	switch {
	case err != nil:
		return nil, err
	case mac != "":
		err = o.verify(ciphertext, mac)
		if errors.Is(err, errAltered) && o.mac != nil {
			return o.openThenVerify(c, ciphertext, mac)
		}
	case !c.authenticates:
		err = errNoMAC
	}
	if err != nil {
		return nil, err
	}
	return c.open(o.key, ciphertext)
}

func (o *opener) openThenVerify(c valueCipher, ciphertext []byte, mac string) ([]byte, error) {
	secret, err := c.open(o.key, ciphertext)
	if err := cmp.Or(err, o.verify(secret, mac)); err != nil {
		return nil, err
	}
	return secret, nil
}

func (o *opener) verify(covered []byte, mac string) error {
	want, err := decode(mac)
	if err == nil && o.mac == nil {
		o.mac, err = o.newMAC()
	}
	if err != nil {
		return err
	}
	o.mac.Reset()
	o.mac.Write(covered)
	if !hmac.Equal(o.mac.Sum(nil), want) {
		return errAltered
	}
	return nil
}

// newMAC decrypts the MAC key. In CBC mode the format doesn't authenticate that key,
// so the MACs show damage and a wrong transport key, but may not stop a forger.
func (o *opener) newMAC() (hash.Hash, error) {
	name := algorithm{URI: o.method.URI}.name()
	switch {
	case hashes[name] == nil:
		return nil, unsupported("its MACs", name)
	case o.method.Key == nil && o.method.Reference != nil:
		return nil, refusal("the PSKC file names its MAC key, and doesn't hold it: ask for a file with a MACKey")
	case o.method.Key == nil:
		return hmac.New(hashes[name], o.key), nil // as drafts of the RFC had it
	}
	c, err := cipherOf(*o.method.Key)
	if err != nil {
		return nil, err
	}
	ciphertext, _ := decode(o.method.Key.Cipher) // nil then fails to open
	key, err := c.open(o.key, ciphertext)
	if err != nil {
		return nil, err
	}
	return hmac.New(hashes[name], key), nil
}
