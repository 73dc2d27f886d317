# The Java binding: the jar, its Javadoc and the examples.

JAVA_SOURCES := java/reowolf/*.java
JAVAC_FLAGS := --release 17 -Xlint:all -Werror

.PHONY: jar javadoc examples-java lint-java need-java
jar: all need-java
	java/build-jar $(TARGET)/release/libreowolf.so $(TARGET)/reowolf.jar

javadoc: need-java
	javadoc --release 17 -quiet -Xdoclint:all -Werror -d $(TARGET)/javadoc $(JAVA_SOURCES)

examples-java: jar
	javac $(JAVAC_FLAGS) -cp $(TARGET)/reowolf.jar -d $(TARGET)/examples-java examples-java/*.java

lint-java: javadoc
	javac $(JAVAC_FLAGS) -d $(TARGET)/lint-java $(JAVA_SOURCES) examples-java/*.java \
		tests/java/programs/*.java tests/install/*.java

need-java:
	@scripts/need javac default-jdk-headless

TEST_NEEDS += need-java
LINT_STEPS += lint-java
