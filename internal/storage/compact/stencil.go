package compact

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"strings"
)

// Stencils are the forms that a text nearly always has. Of a text that fits one, only that
// stencil's number and the contents of its holes are stored. So a list of stencils is
// part of the stored format: add at its end, and change none.
type Stencils [][]part

// part is fixed text and the hole that follows it, if any.
type part struct {
	fixed string
	hole  string
}

// NewStencils parses forms, in which these stand for holes:
//
//	<text>    anything, up to the form's next fixed text
//	<hex>     32 bytes in lower-case hex
//	<base64>  32 bytes in base64, without padding
//	<base32>  10 bytes in lower-case base32
//	<0>…<9>   one of the texts that are passed to [Codec.Stencil] as known, which takes no room
func NewStencils(forms ...string) (all Stencils) {
	for _, form := range forms {
		var parts []part
		for form != "" {
			var p part
			p.fixed, form, _ = strings.Cut(form, "<")
			p.hole, form, _ = strings.Cut(form, ">")
			parts = append(parts, p)
		}
		all = append(all, parts)
	}
	return all
}

// spelling is a way to write a fixed number of bytes as text.
type spelling struct {
	bytes, letters int
	encode         func(to, data []byte) []byte
	decode         func(to, text []byte) ([]byte, error)
}

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567")

var spellings = map[string]spelling{
	"hex":    {32, 64, hex.AppendEncode, hex.AppendDecode},
	"base64": {32, 43, base64.RawStdEncoding.AppendEncode, base64.RawStdEncoding.AppendDecode},
	"base32": {10, 16, lowerBase32.AppendEncode, lowerBase32.AppendDecode},
}

// Stencil passes a text by the first stencil that it fits, or else whole. Known texts
// must come from fields that were passed before.
func (c *Codec) Stencil(text *string, forms Stencils, known ...string) {
	number := 0
	if c.reading {
		switch Int(c, &number); {
		case number == 0:
		case number == 1:
			c.Text(text)
		case number < 0 || number-2 >= len(forms):
			c.broken = true
		default:
			*text = c.fill(forms[number-2], known)
		}
		return
	} else if *text == "" {
		Int(c, &number)
		return
	}
	before := *c
	for i, form := range forms {
		number = i + 2
		if Int(c, &number); c.fit(*text, form, known) {
			return
		}
		*c = before
	}
	number = 1
	Int(c, &number)
	c.Text(text)
}

// fit writes the contents of a form's holes, and reports whether the text has that form.
func (c *Codec) fit(text string, form []part, known []string) (fits bool) {
	for i, p := range form {
		if text, fits = strings.CutPrefix(text, p.fixed); !fits {
			return false
		}
		switch len(p.hole) {
		case 0:
		case 1:
			text, fits = strings.CutPrefix(text, known[p.hole[0]-'0'])
		default:
			text, fits = c.fitHole(text, p.hole, form[i+1:])
		}
		if !fits {
			return false
		}
	}
	return text == ""
}

// fitHole writes the start of text that fills a hole, and returns the rest.
func (c *Codec) fitHole(text, hole string, following []part) (rest string, fits bool) {
	s, spelt := spellings[hole]
	if !spelt {
		end := len(text)
		if len(following) > 0 {
			end = max(strings.Index(text, following[0].fixed), 0)
		}
		c.Text(new(text[:end]))
		return text[end:], true
	} else if len(text) < s.letters {
		return "", false
	}
	// Decoders accept more than one spelling, and only the encoder's can be restored.
	data, err := s.decode(nil, []byte(text[:s.letters]))
	c.put(data)
	return text[s.letters:], err == nil && len(data) == s.bytes && string(s.encode(nil, data)) == text[:s.letters]
}

// fill reads the contents of a form's holes, and returns the whole text.
func (c *Codec) fill(form []part, known []string) string {
	text := make([]byte, 0, 64*len(form))
	for _, p := range form {
		text = append(text, p.fixed...)
		switch s, spelt := spellings[p.hole]; {
		case spelt:
			text = s.encode(text, c.take(s.bytes))
		case len(p.hole) == 1:
			text = append(text, known[p.hole[0]-'0']...)
		case p.hole != "":
			size := 0
			Int(c, &size)
			text = append(text, c.take(size)...)
		}
	}
	return string(text)
}
