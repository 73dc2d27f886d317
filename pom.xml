<?xml version="1.0" encoding="UTF-8"?>
<!-- `mvn install` runs `make jar` and puts that jar in the local repository. -->
<project xmlns="http://maven.apache.org/POM/4.0.0"
         xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <groupId>reowolf</groupId>
  <artifactId>reowolf</artifactId>
  <version>0.1.0</version>
  <packaging>jar</packaging>

  <name>reowolf</name>
  <description>Connectors: atomic multi-party communication under a protocol, in place of sockets</description>
  <licenses>
    <license><name>MIT</name></license>
  </licenses>

  <properties>
    <maven.compiler.release>17</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <reowolf.target>${project.basedir}/target</reowolf.target>
  </properties>

  <profiles>
    <profile>
      <id>cargo-target-dir</id>
      <activation><property><name>env.CARGO_TARGET_DIR</name></property></activation>
      <properties><reowolf.target>${env.CARGO_TARGET_DIR}</reowolf.target></properties>
    </profile>
  </profiles>

  <build>
    <sourceDirectory>java</sourceDirectory>
    <!-- A folder of its own, so that `mvn clean` spares what cargo built. -->
    <directory>${reowolf.target}/maven</directory>
    <plugins>
      <plugin>
        <groupId>org.codehaus.mojo</groupId>
        <artifactId>exec-maven-plugin</artifactId>
        <version>3.1.0</version>
        <executions>
          <execution>
            <phase>package</phase>
            <goals><goal>exec</goal></goals>
            <configuration>
              <executable>make</executable>
              <arguments><argument>jar</argument></arguments>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-install-plugin</artifactId>
        <version>3.1.0</version>
        <executions>
          <execution><id>default-install</id><phase>none</phase></execution>
          <execution>
            <id>install-jar</id>
            <phase>install</phase>
            <goals><goal>install-file</goal></goals>
            <configuration>
              <file>${reowolf.target}/reowolf.jar</file>
              <pomFile>${project.basedir}/pom.xml</pomFile>
            </configuration>
          </execution>
        </executions>
      </plugin>

      <!-- Maven's own steps would make a second jar, without the native library. -->
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.0</version>
        <executions>
          <execution><id>default-resources</id><phase>none</phase></execution>
          <execution><id>default-testResources</id><phase>none</phase></execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.10.1</version>
        <executions>
          <execution><id>default-compile</id><phase>none</phase></execution>
          <execution><id>default-testCompile</id><phase>none</phase></execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <version>2.22.2</version>
        <executions>
          <execution><id>default-test</id><phase>none</phase></execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.3.0</version>
        <executions>
          <execution><id>default-jar</id><phase>none</phase></execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
