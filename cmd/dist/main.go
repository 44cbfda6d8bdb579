// Command dist builds the release archives and their checksums. Run it with "make dist", at the top of a checkout.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"vane.local/console/verify"
)

func main() {
	folder := flag.String("into", "dist", "the `folder` to write in")
	flag.Parse()
	log.SetFlags(0)
	if err := release(context.Background(), *folder, flag.Args()); err != nil {
		log.Fatal("dist: ", err)
	}
}

// release replaces this version's archives, and writes none unless every platform builds.
func release(ctx context.Context, folder string, platforms []string) error {
	if len(platforms) == 0 {
		return errors.New("no platform was given: name some, such as linux/amd64")
	}
	archives := map[string][]byte{}
	var sums []byte
	for _, platform := range platforms {
		name, archive, err := pack(ctx, platform)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		archives[name] = archive
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	archives["checksums.txt"] = sums
	if err := os.MkdirAll(folder, 0o755); err != nil { //nolint:gosec // a release is for all to read
		return err
	}
	stale, _ := filepath.Glob(filepath.Join(folder, "vane_"+verify.Version+"_*")) // the checksums would not cover them
	for _, path := range stale {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	for name, content := range archives {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o644); err != nil { //nolint:gosec // as above
			return err
		}
	}
	fmt.Printf("%s", sums)
	return nil
}

func pack(ctx context.Context, platform string) (name string, archive []byte, _ error) {
	system, architecture, ok := strings.Cut(platform, "/")
	if !ok || system == "" || architecture == "" {
		return "", nil, errors.New("a platform is os/arch, such as linux/amd64")
	}
	program := "vane"
	extension := ".tar.gz"
	compress := tarball
	if system == "windows" {
		program = "vane.exe"
		extension = ".zip"
		compress = zipped
	}
	binary, err := compile(ctx, system, architecture)
	if err != nil {
		return "", nil, err
	}
	licences, err := notices(ctx, system, architecture)
	if err != nil {
		return "", nil, err
	}
	pages, err := manual()
	if err != nil {
		return "", nil, err
	}
	archive, err = compress(append([]file{{program, 0o755, binary}, {noticesName, 0o644, licences}}, pages...))
	return fmt.Sprintf("vane_%s_%s_%s%s", verify.Version, system, architecture, extension), archive, err
}

func compile(ctx context.Context, system, architecture string) ([]byte, error) {
	scratch, err := os.MkdirTemp("", "vane-dist-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	path := filepath.Join(scratch, "vane")
	args := []string{"build", "-trimpath", "-ldflags=-s -w", "-o", path, "./cmd/vane"}
	if err := goTool(ctx, system, architecture, args...).Run(); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

func manual() (files []file, _ error) {
	for _, pattern := range []string{"README.md", "docs/*.md", "docs/*/*.md", "assets/*.png"} {
		paths, _ := filepath.Glob(pattern) // the patterns are sound
		for _, path := range paths {
			content, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			files = append(files, file{filepath.ToSlash(path), 0o644, content})
		}
	}
	return files, nil
}
