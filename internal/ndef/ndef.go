// Package ndef turns a URL template into the NDEF file of an NTAG 424 DNA.
//
// At each tap the chip writes two values into the URL, in hex: its encrypted UID
// and counter in place of {picc}, and a MAC in place of {mac}. The vault parses a
// template when a profile is added, so that a station never meets a bad one.
package ndef

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

const (
	// FileSize is the size of the chip's NDEF file, in bytes.
	FileSize = 256
	// PICCLength is the number of hex digits that the chip writes for {picc}.
	PICCLength = 32
	// MACLength is the same for {mac}.
	MACLength = 16

	picc, mac = "{picc}", "{mac}"

	// Example is a template for messages and help.
	Example = "https://example.com/t?p=" + picc + "&c=" + mac

	// headerSize counts the bytes before the URL's text: two for the message's
	// length, four for the record's header, and one for the URL's prefix.
	headerSize = 7
)

// Template is a URL that fits the chip.
type Template struct {
	// File is what to write to the NDEF file from offset 0: the message's length,
	// then one URI record. The placeholders are filled with the digit 0.
	File []byte
	// PICCOffset and MACOffset say where in File the placeholders start, as the
	// chip's file settings want them.
	PICCOffset, MACOffset int
}

// Parse checks a URL template and lays it out. Its errors never quote the URL.
func Parse(template string) (Template, error) {
	if err := check(template); err != nil {
		return Template{}, err
	}
	prefix, text := abbreviate(template)
	filled := fill(text)
	if over := headerSize + len(filled) - FileSize; over > 0 {
		return Template{}, fmt.Errorf("the URL doesn't fit the chip's file of %d bytes, where %s takes %d and %s takes %d: shorten it by %d",
			FileSize, picc, PICCLength, mac, MACLength, over)
	}
	offsetOf := func(placeholder string) int {
		before, _, _ := strings.Cut(text, placeholder)
		return headerSize + len(fill(before))
	}
	// D1 marks the message's only record, as a short one of a well-known type. That
	// type has one letter, U.
	payload := byte(1 + len(filled))
	header := []byte{0, payload + 4, 0xD1, 1, payload, 'U', prefix}
	return Template{File: append(header, filled...), PICCOffset: offsetOf(picc), MACOffset: offsetOf(mac)}, nil
}

var fill = strings.NewReplacer(picc, strings.Repeat("0", PICCLength), mac, strings.Repeat("0", MACLength)).Replace

func check(template string) error {
	for _, placeholder := range []string{picc, mac} {
		if n := strings.Count(template, placeholder); n != 1 {
			return fmt.Errorf("the URL must have %s once, and has it %d times: write it like '%s', with the quotes", placeholder, n, Example)
		}
	}
	filled := fill(template)
	if strings.ContainsAny(filled, "{}") {
		return fmt.Errorf("the URL has a placeholder that the chip doesn't fill: use only %s and %s", picc, mac)
	}
	if strings.ContainsFunc(filled, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("\"<>\\^`|", r) }) {
		return errors.New("the URL has a space, or another character that a URL can't have: percent-encode it, and write the host in ASCII")
	}
	// The template itself is parsed, so that a placeholder in the host is an error.
	u, err := url.Parse(template)
	switch {
	case err != nil || u.Scheme == "" || u.Hostname() == "":
		return fmt.Errorf("the URL must have a scheme and a host, and its placeholders after them: write it like '%s'", Example)
	case u.User != nil:
		return errors.New("the URL has a user name or a password, and anyone can read a tag: leave it out")
	}
	return nil
}

// abbreviate splits a URL into the code that a URI record has for its beginning,
// and the rest. Code 0 stands for nothing.
func abbreviate(template string) (code byte, rest string) {
	for i, prefix := range []string{"http://www.", "https://www.", "http://", "https://"} {
		if rest, found := strings.CutPrefix(template, prefix); found {
			return byte(i + 1), rest
		}
	}
	return 0, template
}
