package scope

import (
	"slices"

	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
)

// Request ids, tag ids, names and reasons are stored in the clear, and auditors
// read them. All of them pass through HoldsSecret first.

// HoldsSecret reports whether one of texts contains a token, an age identity or a
// key of this vault. A harmless id may also have 32 hex digits, so whatever could
// be a key is looked up in the fingerprint index.
func (s *Scope) HoldsSecret(texts ...string) (bool, error) {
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
	known, err := s.Reader.Known(slices.Compact(s.Keyring.SortedFingerprints(possible)))
	return slices.Contains(known, true), err
}

// RefuseSecrets returns an [refusal.ErrInvalid] if one of texts holds a secret. The
// argument what names the field in the error, such as "a tag_id", and remedy ends
// it.
func (s *Scope) RefuseSecrets(what, remedy string, texts ...string) error {
	found, err := s.HoldsSecret(texts...)
	if found {
		return SecretIn(what, remedy)
	}
	return err
}

// RefuseSecretNames is [Scope.RefuseSecrets] for names.
func (s *Scope) RefuseSecretNames(names ...string) error {
	return s.RefuseSecrets("a name", "choose another", names...)
}

// SecretIn returns the refusal of a text that holds a secret. See [Scope.RefuseSecrets].
func SecretIn(what, remedy string) error {
	return refusal.New(refusal.ErrInvalid, "%s holds a key, a token or an identity, and is not kept secret: %s", what, remedy)
}

// RefuseNamesOf refuses a name that contains one of the keys that were sent with
// it. HoldsSecret can't find those, because they are not in the index yet.
func RefuseNamesOf(keys []perm.Key, texts ...string) error {
	spelt := map[perm.Key]bool{}
	for _, text := range texts {
		for b := range safetext.PossibleKeys(text) {
			spelt[perm.NewKey(b)] = true
		}
	}
	if slices.ContainsFunc(keys, func(k perm.Key) bool { return spelt[k] }) {
		return SecretIn("a name", "choose another")
	}
	return nil
}

// WithoutSecrets returns a remark, or "[redacted]" if it holds a secret. It is
// for text such as the reason for a revocation, where refusing the change would
// do more harm than losing the text.
func (s *Scope) WithoutSecrets(remark string) (string, error) {
	remark = safetext.Printable(remark)
	if found, err := s.HoldsSecret(remark); found || err != nil {
		return "[redacted]", err
	}
	return remark, nil
}
