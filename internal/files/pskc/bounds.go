package pskc

import (
	"encoding/xml"
	"errors"
	"io"
)

// The limits of a container. Its secrets are held in memory until all are read.
const (
	maxDepth   = 32
	maxElement = 1 << 20 // bytes in one child of the KeyContainer
	// A Key element with a secret has over minKeySize bytes. An empty one takes as much
	// memory, so a file may have only spareKeys more than its size accounts for.
	minKeySize, spareKeys = 96, 10_000

	errHollow       refusal = "the PSKC file has thousands of Key elements without secrets: ask the supplier for the keys themselves"
	errTooLarge     refusal = "the PSKC file is over 1 GiB, or has over 2,000,000 keys: have it split"
	errLargeElement refusal = "an element of the PSKC file is over 1 MiB: ask for a file with only serial numbers and keys"
	errDeep         refusal = "the XML is nested more than 32 deep, and PSKC never is: check that it is the right file"
	errDoctype      refusal = "the XML has a DOCTYPE, which could declare entities, and PSKC needs none: remove it"
)

// These limits are variables so that a test can reach them.
var (
	maxSize    int64 = 1 << 30
	maxSecrets       = 2_000_000
)

// boundedTokens reads XML tokens, and enforces the limits. encoding/xml fetches
// and expands no entity in any case. A DOCTYPE is refused so that the user learns why.
type boundedTokens struct {
	source   boundedReader
	raw      *xml.Decoder
	depth    int
	keyLines []int // of the Key elements in the present KeyPackage
}

func newBoundedTokens(r io.Reader) *boundedTokens {
	t := &boundedTokens{source: boundedReader{r: r}}
	t.raw = xml.NewDecoder(&t.source)
	t.raw.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	return t
}

func (t *boundedTokens) line() int {
	line, _ := t.raw.InputPos()
	return line
}

// Token implements [xml.TokenReader].
func (t *boundedTokens) Token() (xml.Token, error) {
	if t.depth <= 1 {
		t.source.elementStart = t.source.read
	}
	line := t.line()
	token, err := t.raw.RawToken()
	switch token := token.(type) {
	case xml.Directive:
		return nil, errDoctype
	case xml.EndElement:
		t.depth--
		respell(&token.Name)
		return token, err
	case xml.StartElement:
		respell(&token.Name)
		for i := range token.Attr {
			respell(&token.Attr[i].Name)
		}
		t.depth++
		if t.depth > maxDepth {
			return nil, errDeep
		} else if t.depth == 3 && token.Name.Local == "Key" {
			t.keyLines = append(t.keyLines, line)
		}
		return token, err
	}
	return token, err
}

// boundedReader fails before the decoder has buffered too much.
type boundedReader struct {
	r                  io.Reader
	read, elementStart int64
	err                error // of r, unless it is io.EOF
}

func (b *boundedReader) Read(p []byte) (int, error) {
	if b.read > maxSize {
		return 0, errTooLarge
	} else if b.read-b.elementStart > maxElement {
		return 0, errLargeElement
	}
	n, err := b.r.Read(p)
	b.read += int64(n)
	if !errors.Is(err, io.EOF) {
		b.err = err
	}
	return n, err
}
