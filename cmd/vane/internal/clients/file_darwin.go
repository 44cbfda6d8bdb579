package clients

import "golang.org/x/sys/unix"

func swapFiles(a, b string) error { return unix.RenamexNp(a, b, unix.RENAME_SWAP) }
