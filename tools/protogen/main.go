// Command protogen compiles the module's .proto files and runs the Go and
// Connect plugins on them. It stands in for protoc, so that generating needs
// nothing but Go. It runs in the module's root.
//
//	protogen OUTPUT_DIRECTORY
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/pluginpb"
)

// importPaths hold the .proto files. Protobuf's registry is global and keyed by
// a file's path below these, so each path begins with our name.
var importPaths = []string{"messages", "internal/base/mail"}

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: protogen OUTPUT_DIRECTORY")
		os.Exit(2)
	}
	request, err := compile()
	if err == nil {
		err = errors.Join(generate("protoc-gen-go", request, os.Args[1]), generate("protoc-gen-connect-go", request, os.Args[1]))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "protogen:", err)
		os.Exit(1)
	}
}

// compile returns the request that protoc would give a plugin.
func compile() ([]byte, error) {
	var names []string
	for _, root := range importPaths {
		found, err := fs.Glob(os.DirFS(root), "strokkur/*/*.proto")
		if err != nil {
			return nil, err
		}
		names = append(names, found...)
	}
	compiler := protocompile.Compiler{
		Resolver:       protocompile.WithStandardImports(&protocompile.SourceResolver{ImportPaths: importPaths}),
		SourceInfoMode: protocompile.SourceInfoStandard,
	}
	files, err := compiler.Compile(context.Background(), names...)
	if err != nil {
		return nil, err
	}
	request := &pluginpb.CodeGeneratorRequest{FileToGenerate: names, Parameter: new("module=github.com/strokkur/strokkur")}
	for _, file := range files {
		request.ProtoFile = appendWithImports(request.GetProtoFile(), file)
	}
	return proto.Marshal(request)
}

func appendWithImports(list []*descriptorpb.FileDescriptorProto, file protoreflect.FileDescriptor) []*descriptorpb.FileDescriptorProto {
	if slices.ContainsFunc(list, func(listed *descriptorpb.FileDescriptorProto) bool { return listed.GetName() == file.Path() }) {
		return list
	}
	for i := range file.Imports().Len() {
		list = appendWithImports(list, file.Imports().Get(i).FileDescriptor)
	}
	return append(list, protodesc.ToFileDescriptorProto(file))
}

func generate(plugin string, request []byte, directory string) error {
	command := exec.Command("go", "tool", plugin)
	command.Stdin, command.Stderr = bytes.NewReader(request), os.Stderr
	output, err := command.Output()
	if err != nil {
		return fmt.Errorf("%s: %w", plugin, err)
	}
	response := &pluginpb.CodeGeneratorResponse{}
	if err := proto.Unmarshal(output, response); err != nil {
		return fmt.Errorf("%s: %w", plugin, err)
	}
	if response.GetError() != "" {
		return fmt.Errorf("%s: %s", plugin, response.GetError())
	}
	for _, file := range response.GetFile() {
		path := filepath.Join(directory, file.GetName())
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(file.GetContent()), 0o644)); err != nil {
			return err
		}
	}
	return nil
}
