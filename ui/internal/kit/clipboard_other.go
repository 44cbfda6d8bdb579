//go:build !unix || darwin

package kit

import "github.com/atotto/clipboard"

func (systemClipboard) Write(s string) error { return clipboard.WriteAll(s) }
