package main

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"log/slog"
	"os"
	"slices"
	"sync"
)

// certificateFiles serves whichever whole pair its two files last held. They are read at each handshake, which costs
// far less than the handshake does.
type certificateFiles struct {
	certPath, keyPath string
	logger            *slog.Logger

	lock    sync.Mutex
	serving *tls.Certificate
	seen    [sha256.Size]byte // of what was last read, good or bad
}

func loadCertificate(certPath, keyPath string, logger *slog.Logger) (*certificateFiles, error) {
	f := &certificateFiles{certPath: certPath, keyPath: keyPath, logger: logger}
	_, err := f.reload()
	return f, err
}

func (f *certificateFiles) current(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	f.lock.Lock()
	defer f.lock.Unlock()
	if isPipe(f.certPath) || isPipe(f.keyPath) {
		return f.serving, nil
	}
	changed, err := f.reload()
	if changed && err != nil {
		f.logger.Warn("the TLS files cannot be used, so the last good pair is served", slog.String("error", err.Error()))
	} else if changed {
		f.logger.Info("the TLS certificate was renewed")
	}
	return f.serving, nil
}

// isPipe reports whether a path can be read only once, as <(command) can.
func isPipe(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular()
}

func (f *certificateFiles) reload() (changed bool, _ error) {
	chain, chainErr := os.ReadFile(f.certPath)
	key, keyErr := os.ReadFile(f.keyPath)
	digest := sha256.Sum256(slices.Concat(chain, []byte{0}, key))
	if digest == f.seen {
		return false, nil
	}
	f.seen = digest
	if err := errors.Join(chainErr, keyErr); err != nil {
		return true, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return true, err
	}
	if f.serving != nil && isCutShort(chain) {
		return true, errors.New("the certificate file ends in the middle of a certificate")
	}
	f.serving = &pair
	return true, nil
}

// isCutShort finds a chain whose last part is half written, which crypto/tls would pass over.
func isCutShort(chain []byte) bool {
	for {
		block, rest := pem.Decode(chain)
		if block == nil {
			return bytes.Contains(rest, []byte("-----"))
		}
		chain = rest
	}
}
