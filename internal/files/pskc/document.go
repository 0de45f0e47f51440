package pskc

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// document is a container whose values are still as they were written. Elements
// are matched by their local names, since vendors' namespaces vary.
type document struct {
	encryptionKey encryptionKey
	macMethod     macMethod
	keys          []writtenKey
	// cipher is the URI for the values that name none. Some vendors name it once, for the container.
	cipher string

	encrypted, signed bool
}

type writtenKey struct {
	Secret
	plain     string
	encrypted *encryptedValue
	mac       string
}

type algorithm struct {
	URI  string `xml:"Algorithm,attr"`
	Text string `xml:",chardata"` // python-pskc writes the URI of a PRF here
}

// name returns the end of the algorithm's URI, such as aes128-cbc.
func (a algorithm) name() string {
	uri := strings.TrimSpace(cmp.Or(a.URI, a.Text))
	return algorithmSpelling.Replace(strings.ToLower(uri[strings.LastIndexAny(uri, "#/:")+1:]))
}

type encryptionKey struct {
	Derivation *struct {
		URI        string    `xml:"Algorithm,attr"`
		Salt       string    `xml:"PBKDF2-params>Salt>Specified"`
		Iterations int       `xml:"PBKDF2-params>IterationCount"`
		KeyLength  int       `xml:"PBKDF2-params>KeyLength"`
		PRF        algorithm `xml:"PBKDF2-params>PRF"`
	} `xml:"DerivedKey>KeyDerivationMethod"`
}

type macMethod struct {
	URI       string          `xml:"Algorithm,attr"`
	Key       *encryptedValue `xml:"MACKey"`
	Reference *string         `xml:"MACKeyReference"`
}

type encryptedValue struct {
	Method struct {
		URI string `xml:"Algorithm,attr"`
		// Under PBES2, the cipher is named one level down.
		Scheme algorithm `xml:"EncryptionScheme"`
	} `xml:"EncryptionMethod"`
	Cipher string `xml:"CipherData>CipherValue"`
}

func (v encryptedValue) cipherName() string {
	return algorithm{URI: cmp.Or(v.Method.Scheme.URI, v.Method.URI)}.name()
}

type keyPackage struct {
	Serial string `xml:"DeviceInfo>SerialNo"`
	User   string `xml:"DeviceInfo>UserId"`
	Keys   []struct {
		ID           string           `xml:"Id,attr"`
		FriendlyName string           `xml:"FriendlyName"`
		Profile      string           `xml:"KeyProfileId"`
		User         string           `xml:"UserId"`
		Plain        []string         `xml:"Data>Secret>PlainValue"`
		Encrypted    []encryptedValue `xml:"Data>Secret>EncryptedValue"`
		MAC          string           `xml:"Data>Secret>ValueMAC"`
	} `xml:"Key"`
}

// A refusal is a reason why none of a container can be read. Unlike an error of
// encoding/xml, it never quotes the file.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errNotPSKC refusal = "the file is XML, and not a PSKC KeyContainer (RFC 6030): ask for the keys as PSKC or CSV"
	errDraft   refusal = "the file is another version of PSKC than RFC 6030's 1.0: ask for that version"
	errJoined  refusal = "there is more after the end of the KeyContainer: put each container in a file of its own"
)

func parse(r io.Reader) (doc document, err error) {
	tokens := newBoundedTokens(r)
	err = doc.read(xml.NewTokenDecoder(tokens), tokens)
	if _, own := errors.AsType[refusal](err); err == nil || own {
		return doc, err
	}
	if tokens.source.err != nil {
		return doc, tokens.source.err
	}
	return doc, fmt.Errorf("the XML is cut short or malformed at line %d: get another copy", tokens.line())
}

func (doc *document) read(d *xml.Decoder, tokens *boundedTokens) error {
	for roots := 0; ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) && roots > 0 {
			return nil
		} else if err != nil {
			return err
		}
		start, isStart := token.(xml.StartElement)
		text, _ := token.(xml.CharData)
		switch {
		case isStart && tokens.depth > 1:
			err = doc.readChild(d, start, tokens)
		case roots > 0 && tokens.depth <= 1 && isStart, roots > 0 && tokens.depth == 0 && strings.TrimSpace(string(text)) != "":
			err = errJoined
		case isStart:
			roots++
			err = checkRoot(start)
		}
		if err != nil {
			return err
		}
	}
}

func checkRoot(root xml.StartElement) error {
	if root.Name.Local != "KeyContainer" {
		return errNotPSKC
	}
	for _, attr := range root.Attr {
		if attr.Name.Local == "Version" && attr.Value != "1.0" && attr.Value != "1" {
			return errDraft
		}
	}
	return nil
}

// readChild reads one element of the KeyContainer, to its end.
func (doc *document) readChild(d *xml.Decoder, start xml.StartElement, tokens *boundedTokens) error {
	switch start.Name.Local {
	case "EncryptionKey":
		return d.DecodeElement(&doc.encryptionKey, &start)
	case "MACMethod":
		return d.DecodeElement(&doc.macMethod, &start)
	case "MACAlgorithm": // as drafts of the RFC had it
		return d.DecodeElement(&doc.macMethod.URI, &start)
	case "EncryptionMethod":
		var method algorithm
		err := d.DecodeElement(&method, &start)
		doc.cipher = method.URI
		return err
	case "KeyPackage":
		var p keyPackage
		tokens.keyLines = tokens.keyLines[:0]
		if err := d.DecodeElement(&p, &start); err != nil {
			return err
		}
		if int64(len(doc.keys)+len(p.Keys)) > spareKeys+tokens.source.read/minKeySize {
			return errHollow
		}
		return doc.addPackage(p, tokens.keyLines)
	case "Device":
		return errDraft
	case "Signature":
		doc.signed = true
	case "Extensions":
	default:
		// Keys in it would be left out without a word.
		return refusal(fmt.Sprintf("the element at line %d is not one that RFC 6030 allows in a KeyContainer: ask the supplier for a new file", tokens.line()))
	}
	return d.Skip()
}

func (doc *document) addPackage(p keyPackage, lines []int) error {
	trim := strings.TrimSpace
	for i, k := range p.Keys {
		written := writtenKey{mac: trim(k.MAC), Secret: Secret{
			Line: lines[i], Serial: trim(p.Serial), ID: trim(k.ID), FriendlyName: trim(k.FriendlyName), Profile: trim(k.Profile),
			Users: [2]string{trim(p.User), trim(k.User)},
		}}
		switch {
		case len(k.Plain)+len(k.Encrypted) > 1:
			return refusal(fmt.Sprintf("the Key element at line %d has more than one secret: ask the supplier for a new file", lines[i]))
		case k.Plain != nil:
			written.plain = trim(k.Plain[0])
		case k.Encrypted != nil:
			written.encrypted, doc.encrypted = &k.Encrypted[0], true
			written.encrypted.Method.URI = cmp.Or(written.encrypted.Method.URI, doc.cipher)
		}
		if len(doc.keys) == maxSecrets {
			return errTooLarge
		}
		doc.keys = append(doc.keys, written)
	}
	return nil
}
