package ntag424

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/hex"
	"math/big"

	"provisioner/internal/chip/ev2"
)

// NXP returns the key that verifies the originality signatures of real chips, as
// application note AN12196 publishes it.
func NXP() *ecdsa.PublicKey {
	point, _ := hex.DecodeString("04" +
		"8A9B380AF2EE1B98DC417FECC263F8449C7625CECE82D9B916C992DA" +
		"209D68422B81EC20B65A66B5102A61596AF3379200599316A00A1410")
	key, _ := ecdsa.ParseUncompressedPublicKey(elliptic.P224(), point) // a test verifies real signatures with it
	return key
}

// Identify checks that a card is an NTAG 424 DNA whose UID its maker signed, and
// reads its key versions. It changes nothing, and tries no key. The Tag has its
// UID even with an error, if that was read.
//
// The signature is static, so an emulator can replay it. It keeps counterfeit
// stock off the line, and no more.
func Identify(card Card, maker *ecdsa.PublicKey) (*Tag, error) {
	t := &Tag{channel: channel{card: card, random: rand.Reader}}
	if err := t.selectApplication(); err != nil {
		return t, err
	}
	if err := t.readVersion(); err != nil {
		return t, err
	}
	signature, err := t.call(readSignature, []byte{0}, nil)
	if err != nil {
		return t, err
	}
	if !signedBy(maker, t.UID, signature) {
		return t, unfit("the chip's originality signature is not NXP's: it may be counterfeit")
	}
	for number := range t.versions {
		version, err := t.call(getKeyVersion, []byte{byte(number)}, nil)
		if err != nil {
			return t, err
		} else if len(version) != 1 {
			return t, statusDone.asError(getKeyVersion)
		}
		t.versions[number] = version[0]
	}
	return t, nil
}

var errOtherChip = unfit("this is not an NTAG 424 DNA")

func (t *Tag) selectApplication() error {
	const selectNDEF = "\x00\xA4\x04\x0C\x07\xD2\x76\x00\x00\x85\x01\x01\x00"
	_, s, err := t.transmit([]byte(selectNDEF))
	switch {
	case err != nil:
		return err
	case s.isDisturbance():
		return s.asError(command{name: "ISOSelectFile"})
	case s != statusSelected:
		return errOtherChip
	}
	return nil
}

// readVersion reads the three frames of GetVersion: hardware, software, and
// production data, which start with the UID.
func (t *Tag) readVersion() error {
	const vendorNXP, typeNTAG, major424 = 0x04, 0x04, 0x30
	hardware, s, err := t.send(getVersion, nil)
	if err == nil && s != statusMore {
		// The data sheet doesn't promise that a select ends a session, but an error does.
		hardware, s, err = t.send(getVersion, nil)
	}
	switch {
	case err != nil:
		return err
	case s.isDisturbance():
		return s.asError(getVersion)
	case s != statusMore || len(hardware) != 7 || hardware[0] != vendorNXP || hardware[1] != typeNTAG || hardware[3] != major424:
		return errOtherChip
	}
	_, s, err = t.send(nextFrame, nil)
	if err != nil {
		return err
	} else if s != statusMore {
		return s.asError(getVersion)
	}
	production, s, err := t.send(nextFrame, nil)
	if err != nil {
		return err
	} else if s != statusDone || len(production) < len(t.UID) {
		return s.asError(getVersion)
	}
	t.UID = ev2.UID(production)
	if t.UID == (ev2.UID{}) {
		return unfit("the tag hides its UID, so it was configured elsewhere")
	}
	return nil
}

// signedBy verifies an originality signature. Its digest is the UID, unhashed.
func signedBy(maker *ecdsa.PublicKey, uid ev2.UID, signature []byte) bool {
	const half = 28
	return len(signature) == 2*half &&
		ecdsa.Verify(maker, uid[:], new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:]))
}
