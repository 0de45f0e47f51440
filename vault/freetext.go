package vault

import (
	"slices"

	"provisioner/internal/safetext"
	"provisioner/perm"
)

// Request ids, tag ids, names and reasons are stored in the clear, and auditors
// read them. All of them pass through holdsSecret first.

// holdsSecret reports whether one of texts contains a token, an age identity or a
// key of this vault. A harmless id may also have 32 hex digits, so whatever could
// be a key is looked up in the fingerprint index.
func (t *txn) holdsSecret(texts ...string) (bool, error) {
	var possible []perm.Key
	for _, text := range texts {
		if safetext.HoldsCredential(text) {
			return true, nil
		}
		for b := range safetext.PossibleKeys(text) {
			possible = append(possible, perm.NewKey(b))
		}
	}
	if len(possible) == 0 {
		return false, nil
	}
	known, err := t.Reader.Known(slices.Compact(t.keyring.SortedFingerprints(possible)))
	return slices.Contains(known, true), err
}

// refuseSecrets returns an [ErrInvalid] if one of texts holds a secret. The
// argument what names the field in the error, such as "a tag_id", and remedy ends
// it.
func (t *txn) refuseSecrets(what, remedy string, texts ...string) error {
	found, err := t.holdsSecret(texts...)
	if found {
		return secretIn(what, remedy)
	}
	return err
}

func secretIn(what, remedy string) error {
	return refuse(ErrInvalid, "%s holds a key, a token or an identity, and is not kept secret: %s", what, remedy)
}

// refuseNamesOf refuses a name that contains one of the keys that were sent with
// it. holdsSecret can't find those, because they are not in the index yet.
func refuseNamesOf(keys []perm.Key, texts ...string) error {
	spelt := map[perm.Key]bool{}
	for _, text := range texts {
		for b := range safetext.PossibleKeys(text) {
			spelt[perm.NewKey(b)] = true
		}
	}
	if slices.ContainsFunc(keys, func(k perm.Key) bool { return spelt[k] }) {
		return secretIn("a name", "choose another")
	}
	return nil
}

func (t *txn) refuseSecretNames(names ...string) error {
	return t.refuseSecrets("a name", "choose another", names...)
}

// withoutSecrets returns a remark, or "[redacted]" if it holds a secret. It is
// for text such as the reason for a revocation, where refusing the change would
// do more harm than losing the text.
func (t *txn) withoutSecrets(remark string) (string, error) {
	remark = safetext.Printable(remark)
	if found, err := t.holdsSecret(remark); found || err != nil {
		return "[redacted]", err
	}
	return remark, nil
}
