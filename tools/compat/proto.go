package compat

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// protoBreaks lists what the .proto files below one directory declare, and those
// below another do not. Which file holds a declaration does not matter.
func protoBreaks(oldDir, newDir string) (breaks []string, err error) {
	before, oldErr := declarations(oldDir)
	after, newErr := declarations(newDir)
	if err := errors.Join(oldErr, newErr); err != nil {
		return nil, err
	}
	for name, old := range before {
		if now, kept := after[name]; !kept {
			breaks = append(breaks, fmt.Sprintf("%s: removed", name))
		} else if now != old {
			breaks = append(breaks, fmt.Sprintf("%s: changed from %s to %s", name, old, now))
		}
	}
	slices.Sort(breaks)
	return breaks, nil
}

// schema gives, for each name, all that a client in binary or JSON relies on.
type schema map[protoreflect.FullName]string

func declarations(dir string) (schema, error) {
	var names []string
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == ".proto" {
			names = append(names, name)
		}
		return err
	})
	if err != nil || len(names) == 0 {
		return nil, errors.Join(fmt.Errorf("found no .proto file in %s", dir), err)
	}
	compiler := protocompile.Compiler{
		Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{ImportPaths: []string{dir}}),
	}
	files, err := compiler.Compile(context.Background(), names...)
	if err != nil {
		return nil, err
	}
	s := schema{}
	for _, file := range files {
		each(file.Messages(), s.addMessage)
		each(file.Enums(), s.addEnum)
		each(file.Services(), s.addService)
	}
	return s, nil
}

type list[D protoreflect.Descriptor] interface {
	Len() int
	Get(int) D
}

func each[D protoreflect.Descriptor](l list[D], visit func(D)) {
	for i := range l.Len() {
		visit(l.Get(i))
	}
}

func (s schema) addMessage(m protoreflect.MessageDescriptor) {
	s[m.FullName()] = "message"
	each(m.Fields(), s.addField)
	each(m.Messages(), s.addMessage)
	each(m.Enums(), s.addEnum)
}

func (s schema) addField(f protoreflect.FieldDescriptor) {
	kind := f.Kind().String()
	if f.Message() != nil {
		kind = string(f.Message().FullName())
	} else if f.Enum() != nil {
		kind = string(f.Enum().FullName())
	}
	if f.Cardinality() != protoreflect.Optional {
		kind = f.Cardinality().String() + " " + kind
	}
	if oneof := f.ContainingOneof(); oneof != nil { // An optional field has one of its own.
		kind += " in oneof " + string(oneof.Name())
	}
	s[f.FullName()] = fmt.Sprintf("%s = %d (JSON %s)", kind, f.Number(), f.JSONName())
}

func (s schema) addEnum(e protoreflect.EnumDescriptor) {
	s[e.FullName()] = "enum"
	each(e.Values(), func(v protoreflect.EnumValueDescriptor) {
		s[v.FullName()] = fmt.Sprintf("%s %d", e.Name(), v.Number())
	})
}

func (s schema) addService(service protoreflect.ServiceDescriptor) {
	s[service.FullName()] = "service"
	stream := map[bool]string{true: "stream "}
	each(service.Methods(), func(m protoreflect.MethodDescriptor) {
		s[m.FullName()] = fmt.Sprintf("(%s%s) returns (%s%s)",
			stream[m.IsStreamingClient()], m.Input().FullName(), stream[m.IsStreamingServer()], m.Output().FullName())
	})
}
