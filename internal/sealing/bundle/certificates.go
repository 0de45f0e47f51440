package bundle

import (
	"crypto/x509"
	"encoding/pem"
)

const pemType = "CERTIFICATE"

// Certificates are those that a server's certificate must lead to.
type Certificates []*x509.Certificate

// ParseCertificates returns the certificates in a PEM file, and passes over all else.
// A server's file may hold its private key too, which must never get into a bundle.
func ParseCertificates(text []byte) (all Certificates) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil && block.Type == pemType {
			all = append(all, cert)
		}
	}
	return all
}

// Pool returns the certificates for TLS. With none it returns nil, which means the system's.
func (c Certificates) Pool() *x509.CertPool {
	if len(c) == 0 {
		return nil
	}
	pool := x509.NewCertPool()
	for _, cert := range c {
		pool.AddCert(cert)
	}
	return pool
}

func (c Certificates) pem() string {
	var text []byte
	for _, cert := range c {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: pemType, Bytes: cert.Raw})...)
	}
	return string(text)
}
