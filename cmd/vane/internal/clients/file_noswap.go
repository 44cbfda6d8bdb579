//go:build !linux && !darwin

package clients

import "errors"

func swapFiles(string, string) error { return errors.ErrUnsupported }
