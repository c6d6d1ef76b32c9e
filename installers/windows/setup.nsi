; Installs for one user, with no administrator and no network. Silently: setup.exe /S [/COMMAND] [/D=FOLDER]
Target amd64-unicode
SetCompressor /SOLID lzma
SetCompressorDictSize 32
RequestExecutionLevel user
ManifestDPIAware true

!define NAME "Fingerprint App"
!define FILES "$INSTDIR\@RUNTIME@"
!define ENTRY "Software\Microsoft\Windows\CurrentVersion\Uninstall\FingerprintApp"
!define KIND "FingerprintApp.Audio"
!define PREFERENCES "$LOCALAPPDATA\fingerprint-app"

Name "${NAME}"
OutFile "@SETUP@"
BrandingText "${NAME} @VERSION@"
InstallDir "$LOCALAPPDATA\Programs\${NAME}"
InstallDirRegKey HKCU "${ENTRY}" InstallLocation

!include FileFunc.nsh
!include LogicLib.nsh
!include MUI2.nsh
!define MUI_ICON "files\@RUNTIME@\icon.ico"
!define MUI_UNICON "files\@RUNTIME@\icon.ico"
!define MUI_COMPONENTSPAGE_NODESC
!define MUI_FINISHPAGE_RUN "$INSTDIR\${NAME}.exe"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "${NAME} will be removed. Your library and your music stay."
!insertmacro MUI_PAGE_COMPONENTS
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro EachSuffix ACTION
@SUFFIXES@
!macroend

; The app joins "Open with", and takes no kind of file away from another program.
!macro Offer SUFFIX
  WriteRegStr HKCU "Software\Classes\${SUFFIX}\OpenWithProgids" "${KIND}" ""
!macroend

!macro Withdraw SUFFIX
  DeleteRegValue HKCU "Software\Classes\${SUFFIX}\OpenWithProgids" "${KIND}"
  DeleteRegKey /ifempty HKCU "Software\Classes\${SUFFIX}\OpenWithProgids"
  DeleteRegKey /ifempty HKCU "Software\Classes\${SUFFIX}"
!macroend

; A library that is loaded cannot be opened for writing.
!macro RequireClosed
  ${DoWhile} ${FileExists} "${FILES}\python311.dll"
    ClearErrors
    FileOpen $0 "${FILES}\python311.dll" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    ${If} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "${NAME} is running. Close it, and then press Retry." /SD IDCANCEL IDCANCEL`
      Abort
    ${EndIf}
  ${Loop}
!macroend

!macro Python ARGUMENTS
  nsExec::Exec `"${FILES}\python.exe" -s ${ARGUMENTS}`
  Pop $0
!macroend

!macro SearchPath ACTION
  !insertmacro Python `"${FILES}\search_path.py" ${ACTION} "$INSTDIR"`
  SendMessage ${HWND_BROADCAST} ${WM_WININICHANGE} 0 "STR:Environment" /TIMEOUT=1000
!macroend

Section "${NAME}"
  SectionIn RO
  !insertmacro RequireClosed
  RMDir /r "${FILES}"
  SetOutPath "$INSTDIR"
  File /r "files\*"
  WriteUninstaller "$INSTDIR\Uninstall.exe"
  CreateShortcut "$SMPROGRAMS\${NAME}.lnk" "${FILES}\pythonw.exe" "-s -m fingerprint_app" "${FILES}\icon.ico"

  WriteRegStr HKCU "${ENTRY}" DisplayName "${NAME}"
  WriteRegStr HKCU "${ENTRY}" DisplayVersion "@VERSION@"
  WriteRegStr HKCU "${ENTRY}" DisplayIcon "${FILES}\icon.ico"
  WriteRegStr HKCU "${ENTRY}" InstallLocation "$INSTDIR"
  WriteRegStr HKCU "${ENTRY}" UninstallString '"$INSTDIR\Uninstall.exe"'
  WriteRegStr HKCU "${ENTRY}" QuietUninstallString '"$INSTDIR\Uninstall.exe" /S'
  WriteRegDWORD HKCU "${ENTRY}" EstimatedSize @SIZE_KB@
  WriteRegDWORD HKCU "${ENTRY}" NoModify 1
  WriteRegDWORD HKCU "${ENTRY}" NoRepair 1

  WriteRegStr HKCU "Software\Classes\${KIND}" "" "Audio file"
  WriteRegStr HKCU "Software\Classes\${KIND}\DefaultIcon" "" "${FILES}\icon.ico"
  WriteRegStr HKCU "Software\Classes\${KIND}\Application" ApplicationName "${NAME}"
  WriteRegStr HKCU "Software\Classes\${KIND}\Application" ApplicationIcon "${FILES}\icon.ico"
  WriteRegStr HKCU "Software\Classes\${KIND}\shell\open" FriendlyAppName "${NAME}"
  WriteRegStr HKCU "Software\Classes\${KIND}\shell\open\command" "" '"$INSTDIR\${NAME}.exe" open "%1"'
  !insertmacro EachSuffix Offer
  ${RefreshShellIcons}

  DetailPrint "Compiling the matcher for this computer. That takes up to a minute."
  !insertmacro Python "-m fingerprint_app.demo.warm_up"
  !insertmacro Python "-m fingerprint_app.gui.shell.application" ; Only imports, and so compiles, the window's modules.
SectionEnd

Section /o "The command fingerprint-app, for terminals" COMMAND
  !insertmacro SearchPath add
  WriteRegDWORD HKCU "${ENTRY}" HasCommand 1
SectionEnd

Function .onInit
  ${GetParameters} $0
  ClearErrors
  ${GetOptions} $0 "/COMMAND" $1
  ${IfNot} ${Errors}
    !insertmacro SelectSection ${COMMAND}
  ${EndIf}
  ReadRegDWORD $0 HKCU "${ENTRY}" HasCommand
  ${If} $0 == 1
    !insertmacro SelectSection ${COMMAND}
  ${EndIf}
FunctionEnd

; Everything goes by its name. The folder may be one that the user has other things in.
Section Uninstall
  !insertmacro RequireClosed
  !insertmacro SearchPath remove
  !insertmacro EachSuffix Withdraw
  DeleteRegKey HKCU "Software\Classes\${KIND}"
  DeleteRegKey HKCU "${ENTRY}"
  Delete "$SMPROGRAMS\${NAME}.lnk"
  RMDir /r "${FILES}"
  Delete "$INSTDIR\fingerprint-app.exe"
  Delete "$INSTDIR\${NAME}.exe"
  Delete "$INSTDIR\THIRD-PARTY-NOTICES.txt"
  Delete "$INSTDIR\Uninstall.exe"
  RMDir "$INSTDIR"
  Delete "${PREFERENCES}\window.ini"
  Delete "${PREFERENCES}\errors.log"
  Delete "${PREFERENCES}\errors.old.log"
  Delete "${PREFERENCES}\compiled.txt"
  RMDir /r "${PREFERENCES}\demo"
  RMDir /r "${PREFERENCES}\windows"
  RMDir /r "${PREFERENCES}\timelines"
  RMDir /r "${PREFERENCES}\repeats"
  RMDir "${PREFERENCES}"
  ${un.RefreshShellIcons}
SectionEnd
